"""A task that runs on made-up scores and a made-up clock: no store, no process and no training."""

from dataclasses import replace

from ecgexp.search.follow_ups import FollowUp, Proposal, Rules, is_default
from ecgexp.search.history import Cost, History, Kind, RefitAttempt, Status, Trial
from ecgexp.search.sampling import next_point
from ecgexp.search.schedule import Explore, Stop, next_step
from ecgexp.search.settings import Search
from ecgexp.search.space import Space, from_file

RATES = {"lr": "tag(log,interval(1e-6,1))"}
SEARCH = Search(None, None, None, "grid", "none", "macro_f1", None, 1, 5, refit=False, storage=None)


def length_of(point):
    return None if point.get("model") == "svm" else ("steps", point.get("steps", 10))


def rules_of(space, starts=(), **search):
    return Rules(replace(SEARCH, **search), Space(tuple(from_file(space)), {}, starts), length_of)


def trial(number, point, status=Status.COMPLETE, score=0.5, command="this", **fields):
    values = [score] if status == Status.COMPLETE else None
    fields = {"run_id": f"run {number}", "values": values, **fields}
    return Trial(number, point, {"command": command}, status, score=score, **fields)


def refit(source, state, command="this", **fields):
    return RefitAttempt(source, {"command": command}, state, **fields)


def history_of(*trials, **fields):
    return History("this", trials, **fields)


def cost_of(point):
    """A trial takes 10 s and 1 s a step, and a refit half of that."""
    steps = point.get("steps", 10)
    return Cost(10 + steps, steps, (10 + steps) / 2)


def simulate(rules, score=lambda _: 0.5, history=None, now=0, cost=cost_of):
    """Work as one worker would, and return the history and the time at the end. None for a score prunes."""
    history = history or history_of()
    while not isinstance(step := next_step(history, rules, now), Stop):
        if not isinstance(step, Explore | FollowUp):
            history = replace(history, refit=refit(step.winner.run_id, Status.COMPLETE, tested=True))
            now += step.winner.cost.refit + 11
            continue
        proposal = Proposal(next_point(history, rules)) if isinstance(step, Explore) else step.proposals[0]
        point, number = proposal.point, len(history.trials)
        if proposal.kind == Kind.ENSEMBLE:
            ended = trial(number, point, Status.PRUNED, kind=Kind.ENSEMBLE)
        else:
            value = score(point)
            ended = trial(
                number,
                point,
                Status.PRUNED if value is None else Status.COMPLETE,
                value or 0.0,
                kind=proposal.kind,
                stage=proposal.stage,
                cost=cost(point),
                is_default=is_default(proposal, history),
                keeps_default=rules.search.keep_default,
            )
            now += ended.cost.whole
        history = replace(history, trials=[*history.trials, ended])
    return history, now


def tried(rules, score=lambda _: 0.5, history=None):
    return [trial.point for trial in simulate(rules, score, history)[0].trials]
