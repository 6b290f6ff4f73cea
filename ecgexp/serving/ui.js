// Runs before MLflow's UI does. `defaults`, `rankings` and `route` come from serving/ui.py.
for (const [key, value] of Object.entries(defaults)) localStorage[key] ??= JSON.stringify(value);

// The UI applies a saved view only once. After a reload, Back or a click on "Runs" it shows what this browser
// has stored for the experiment. So the ranking is stored there, unless the user has chosen columns.
for (const [experiment, ranking] of Object.entries(rankings)) {
  const own = `MLflowLocalStorage-1.1-ExperimentPage-["${experiment}"]-ReactComponentState`;
  const ours = `ecgexp.ranking.${experiment}`;
  const columns = JSON.parse(localStorage[own] ?? "{}").selectedColumns ?? [];
  const before = JSON.parse(localStorage[ours] ?? "null");
  // Every store gives out the same small ids.
  const isAnother = before && before.created !== ranking.created;
  const hasNone = !columns.some(column => /^(metrics|params)\./.test(column));
  const isOutdated =
    before && String(columns) === String(before.state.selectedColumns) && localStorage[ours] !== JSON.stringify(ranking);
  if (isAnother || hasNone || isOutdated) {
    localStorage[own] = JSON.stringify(ranking.state);
    localStorage[ours] = JSON.stringify(ranking);
  }
}
location.hash ||= route;
