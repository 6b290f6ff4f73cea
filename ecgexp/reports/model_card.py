"""What a registered version is, how it was scored and where it falls short, as Markdown."""

from ecgexp.examples.example_kinds import kind_of
from ecgexp.registry.promotion import Promotion
from ecgexp.registry.versions import Decision
from ecgexp.reports import phrases
from ecgexp.reports.fine_tuning import before_and_after
from ecgexp.reports.ranking import Scored
from ecgexp.reports.score_tables import class_rows
from ecgexp.reports.table_formats import markdown_text, to_markdown
from ecgexp.tracking.tags import PARAMETERS, Tag
from ecgexp.wording import counted, listed

_DECISIONS = {
    Decision.FIRST: "It became champion without a comparison, as there was none before it.",
    Decision.PASSED: "It passed the gate and became champion.",
    Decision.REFUSED: "The gate refused it",
    Decision.FORCED: "It was made champion with --force, although",
}


def model_card(promotion: Promotion) -> str:
    run, description = promotion.candidate.run, promotion.candidate.description
    kind, target = kind_of(description), description.target
    scored = list(filter(None, (Scored.of(run.scored_on(part), part) for part in ("test", "cv"))))
    count = description.preparation.lead_count
    leads = "one ECG lead" if count == 1 else f"{count} ECG leads"
    purpose = target.purpose(f"the {kind.answer_noun}s of {leads}")
    opening = (
        f"A {description.model} model of {run.metrics[PARAMETERS]:,.0f} parameters that {purpose}. "
        "Research software, not a medical device."
    )
    trained = f"{phrases.data(run)}. {kind.training_note(description)}"
    credits = phrases.credits(run)
    sources = [credit or f"{name}: no credit or licence was given." for name, credit in credits.items()]
    folds = run.task_settings["protocol.folds"]
    protocol = f"{run.tags[Tag.PROTOCOL]}, with {counted(folds, 'fold') if folds else 'no folds'}."
    tuning = [comparison.line() for comparison in before_and_after(run)]
    sections = {
        "Data": _bullets([trained, *sources]),
        "Protocol": _bullets([f"{protocol} {phrases.sides(run)}"]),
        "Scores": "\n".join(map(_scores, scored)) or "It has not been scored.\n",
        **({"Fine-tuning": _bullets(tuning)} if tuning else {}),
        "Limits": _bullets(_limits(promotion, scored)),
        "Promotion": _bullets(_gate(promotion)),
        "To repeat it": f"    ecgexp repeat {run.id}\n\nIt came from this command, with ecgexp "
        f"{run.tags[Tag.VERSION]}:\n\n    {' '.join(run.tags[Tag.COMMAND].splitlines())}\n",
    }
    version = promotion.version
    head = [f"# {markdown_text(version.name)}, version {version.number}\n", markdown_text(opening) + "\n"]
    head += [f"**{markdown_text(caveat)}**\n" for caveat in phrases.run_caveats(run)]
    return "\n".join([*head, *(f"## {title}\n\n{text}" for title, text in sections.items())])


def _scores(scored: Scored) -> str:
    where = "Test set" if scored.part == "test" else "Cross-validation, which choosing makes optimistic"
    target, run = scored.predictions.target, scored.run
    remark = " (simulated)" if run.simulated else ""
    caption = [f"{where}{remark}: {scored.size}; 95 % intervals by patient.", *target.notes()]
    if scored.part == "test":
        caption.append(phrases.looks(run.looks()))
    rows = class_rows(target, scored.estimates, scored.support, run.noun)
    if len(scored.support) > 1:
        averaged = [name for name in target.scored if scored.support[name].examples]
        caption.append(f"Macro is the mean over {listed(averaged, 30)}.")
    # MLflow puts no space between a table's cells, but it keeps an em space.
    return to_markdown(rows, " ".join(caption)).replace(" | ", "\N{EM SPACE}\N{ZERO WIDTH SPACE}| ")


def _limits(promotion: Promotion, scored: list[Scored]) -> list[str]:
    run, description = promotion.candidate.run, promotion.candidate.description
    limits = phrases.thin_evidence(scored[0].support, run.noun) if scored else []
    if not run.has("test"):
        limits.append("It has no score on a test set of its own.")
    return [*limits, *kind_of(description).limits(description)]


def _gate(promotion: Promotion) -> list[str]:
    assert promotion.decision is not None
    decision, reasons = _DECISIONS[promotion.decision], "; ".join(promotion.reasons)
    joint = ": " if promotion.decision == Decision.REFUSED else " "
    lines = [f"{decision}{joint}{reasons}." if reasons else decision]
    if promotion.comparison:
        lines.append(phrases.verdict(promotion.comparison, str(promotion.version), str(promotion.champion)))
    return lines


def _bullets(lines: list[str]) -> str:
    return "".join(f"- {markdown_text(line)}\n" for line in lines)
