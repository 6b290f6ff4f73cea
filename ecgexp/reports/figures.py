"""Every figure of a study's report, by its title. The page shows them, and `--figures` writes them."""

from matplotlib.figure import Figure

from ecgexp.evaluation.predictions import Predictions
from ecgexp.evaluation.targets import direction_of
from ecgexp.reports import charts, phrases
from ecgexp.reports.ranking import Ranking
from ecgexp.reports.trial_settings import settings_of
from ecgexp.tracking.repeats import is_ensemble
from ecgexp.tracking.runs import Run
from ecgexp.tracking.tags import State

_STOPPED = (State.PRUNED, State.FAILED)


def ranking_figures(ranking: Ranking) -> dict[str, Figure]:
    """The page draws these intervals in its table."""
    drawn = {str(rank.trial.number): {"": rank.estimate} for rank in ranking.ranks if rank.estimate}
    return {"Ranking": charts.intervals_figure(drawn, _title(ranking), "Trial")} if drawn else {}


def search_figures(ranking: Ranking) -> dict[str, Figure]:
    scores = {trial: trial.value for trial in ranking.task.trials if trial.value is not None}
    if len(scores) < 2:
        return {}
    example, title = ranking.task.example, _title(ranking)
    stopped = [trial.number for trial in ranking.task.trials if trial.state in _STOPPED]
    numbers, second = [trial.number for trial in scores], example.second_objective
    history = charts.history_figure(
        numbers, [*scores.values()], stopped, title, direction_of(example.objective)
    )
    figures = {"Search history": history}
    if second and any(rank.pareto for rank in ranking.ranks):
        ranks = [rank for rank in ranking.ranks if rank.trial in scores and second in rank.trial.metrics]
        points = [(rank.trial.metrics[second], scores[rank.trial], rank.pareto) for rank in ranks]
        figures["Pareto front"] = charts.pareto_figure(points, second, title)
    return figures


def parameter_figures(ranking: Ranking) -> dict[str, Figure]:
    """Each has every trial that has ended, but for ensembles, which have no settings of their own."""
    task, used = ranking.task, settings_of(ranking.task)
    ended = [trial for trial in task.trials if trial.value is not None or trial.state in _STOPPED]
    ended = [trial for trial in ended if not is_ensemble(trial)]
    figures = {}
    for name in ranking.parameters if any(trial.value is not None for trial in ended) else ():
        values = [used[trial].get(name, charts.NOT_USED) for trial in ended]
        if len({charts.choice_text(value) for value in values}) > 1:
            drawn = [
                (value, trial.value, trial.fold_error) for value, trial in zip(values, ended, strict=True)
            ]
            figure = charts.parameter_figure(
                name, drawn, _title(ranking), direction_of(task.example.objective)
            )
            figures[f"Score against {name}"] = figure
    return figures


def winner_figures(predictions: Predictions, run: Run) -> dict[str, Figure]:
    return predictions.target.pictures(predictions, " (simulated)" if run.simulated else "")


def _title(ranking: Ranking) -> str:
    return phrases.axis_title(ranking.task.example, f"cv/{ranking.task.example.objective}")
