"""Takes a run through the gate and into the registry."""

import json
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from ecgexp.errors import EcgexpError
from ecgexp.evaluation.comparison import Comparison, compare
from ecgexp.registry import versions as registry
from ecgexp.registry.gate import Floor, missed_floors, shortfalls
from ecgexp.registry.head_to_head import Candidate, HeldOut
from ecgexp.registry.versions import DECISION, Decision, Version
from ecgexp.tracking.contents import marked
from ecgexp.tracking.provenance import command_line
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.runs import Run
from ecgexp.tracking.tags import Role, Tag

_LONGEST_DESCRIPTION = 5000  # The width of MLflow's column.


@dataclass(frozen=True)
class Promotion:
    version: Version
    candidate: Candidate
    decision: Decision | None
    """None if the run had been through the gate before, and nothing has changed."""
    reasons: list[str] = field(default_factory=list)
    """What the gate holds against the candidate."""
    champion: Version | None = None
    """The one that the candidate had to match."""
    comparison: Comparison | None = None
    looks: int = 0
    """How often the test set behind the comparison has been scored, this time included."""


def submit(
    run: Run, name: str, floors: Sequence[Floor], force: bool, write_card: Callable[[Promotion], str]
) -> Promotion:
    """Register the classifier of `run`, as champion if the gate or `force` allows, else as challenger."""
    store, candidate = run.store, Candidate(run)
    with registry.exclusively(store):
        known = registry.versions(store, name)
        champion = registry.champion_of(known)
        version = next((version for version in known if version.run_id == run.id), None)
        if version and DECISION in version.tags and (version == champion or not force):
            return Promotion(version, candidate, None, champion=champion)
        rival = None if champion == version else champion
        reasons, comparison, looks = _judge(candidate, rival, floors)
        if version and not reasons and version.tags.get(DECISION) == Decision.REFUSED:
            # Leaving a missed floor off the second command does not meet it.
            reasons = [version.tags[Tag.REASON]]
        refusal = Decision.FORCED if force else Decision.REFUSED
        decision = refusal if reasons else Decision.PASSED if rival else Decision.FIRST
        version = version or registry.register(store, name, run)
        promotion = Promotion(version, candidate, decision, reasons, rival, comparison, looks)
        _attach_card(run, version, write_card(promotion))
        if decision == Decision.REFUSED:
            registry.make_challenger(store, version)
        else:
            registry.make_champion(store, version)
        record = {Tag.REASON: "; ".join(reasons), Tag.COMMAND: command_line(), DECISION: decision}
        tags = {key: text for key, text in record.items() if text or key in version.tags}
        registry.tag_version(store, version, tags)
        return promotion


def _judge(
    candidate: Candidate, champion: Version | None, floors: Sequence[Floor]
) -> tuple[list[str], Comparison | None, int]:
    """Return the reasons against the candidate, the comparison and the number of looks."""
    own = candidate.unseen_by(candidate.description)
    missed = missed_floors(own.scores() if own else None, floors)
    if champion is None:
        return missed, None, 0
    try:
        store = candidate.run.store
        held_out = HeldOut.between(candidate, Candidate(champion.run(store), champion.place(store)))
    except EcgexpError as obstacle:
        cause = str(obstacle).partition(". ")[0].rstrip(".")
        return [f"it cannot be compared with the champion: {cause}", *missed], None, 0
    comparison = _look(held_out, champion)
    looks = max(owner.run.looks() for owner in held_out.tests)
    return [*shortfalls(comparison), *missed_floors(comparison.first, floors)], comparison, looks


def _look(held_out: HeldOut, champion: Version) -> Comparison:
    """Compare the two inside one run per test set, which is how looks are counted."""
    run = held_out.candidate.run
    name = marked(f"gate: against {champion}", run.simulated)
    tags = {Tag.ROLE: Role.GATE, Tag.SOURCE_RUN: run.id, Tag.SIMULATED: json.dumps(run.simulated)}
    with ExitStack() as stack:
        looks = []
        for test_set in dict.fromkeys(owner.run.tags[Tag.TEST_SET] for owner in held_out.tests):
            look = RunLog.start(run.store, run.experiment, name, tags | {Tag.TEST_SET: test_set})
            looks.append(stack.enter_context(look.closing()))
        # The champion's objective, so that a candidate cannot pick the score that it is judged by.
        comparison = compare(*held_out.predictions(), held_out.champion.run.measure)
        measure, difference = comparison.measure, comparison.difference
        found = {"candidate": comparison.first[measure], "champion": comparison.second[measure]}
        found |= {"difference": difference.value, "low": difference.low, "high": difference.high}
        for look in looks:
            metrics = {f"gate/{measure}/{key}": value for key, value in found.items()}
            look.write(metrics | {"gate/patients": comparison.patients})
    return comparison


def _attach_card(run: Run, version: Version, card: str) -> None:
    RunLog(run.store, run.id).attach({version.card_artifact: card.encode()})
    description = card[:_LONGEST_DESCRIPTION]
    run.store.registry_client.update_model_version(version.name, str(version.number), description)
