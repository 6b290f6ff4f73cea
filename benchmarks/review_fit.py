"""Fits the review's kernels, so that a few answers predict the other beats' classes. See review.py."""

import json
import tempfile
from contextlib import chdir
from dataclasses import asdict, dataclass, replace

import numpy as np
import torch
from review import STEPS, counts, f1, headers, truth_of

import ecgexp
from ecgexp.examples.kind import FileOptions
from ecgexp.experiments.review import other_leads
from ecgexp.inference.labelling import label_recording
from ecgexp.reviewing.chain import EITHER, LIKENESS_FILE, SHAPE, TIMING, Chain, on_every_lead
from ecgexp.reviewing.kernels import Likeness

LABELS = np.array(["N", "S", "V", "F", "Q", ""])
SIDES = {SHAPE: ("V", "NS"), TIMING: ("S", "N"), EITHER: ("SVF", "N")}
"""The classes on the two sides of each kernel's decision."""
TRAINING = """trainer=interpatient model=context_net dataset.lead=all dataset.positions=pan_tompkins
protocol.folds=0 protocol.test_size=0 protocol.test=false trainer.stages.rhythm=shipped
trainer.augment.rhythms=2 trainer.temperature=1.3"""
SOURCES = {"svdb": ["dataset=mitdb"], "mitdb": ["dataset=svdb", "dataset.records=development"]}
ROUNDS, UPDATES, TARGETS = 2, 200, 200


@dataclass
class Case:
    database: str
    labelled: object
    leads: list
    truth: np.ndarray
    classes: np.ndarray


def cases():
    for database, source in SOURCES.items():
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            classifier = ecgexp.train(*TRAINING.split(), *source).classifier
        for header in headers(database, 0 if database == "svdb" else None):
            recording = ecgexp.read_recording(header)
            labelled = label_recording(recording, classifier)
            leads = [recording, *other_leads(header, recording, FileOptions())]
            labelled = replace(labelled, outputs=on_every_lead(labelled, leads[1:], classifier))
            yield Case(database, labelled, leads, *truth_of(header, labelled.samples, recording.fs))


def answered(case, likenesses):
    """Review a recording, and return its chain, the rows that were asked about, and the counts by step."""
    chain, answers, found = Chain(case.labelled, case.leads, likenesses), {}, []
    is_open = np.ones(len(case.truth), bool)
    for number in range(STEPS[-1] + 1):
        correction = chain.corrected(answers)
        if number in STEPS:
            labels = np.where(is_open, LABELS[correction.probabilities.argmax(axis=1)], case.truth)
            found.append(counts(labels, case.truth, case.classes))
        row = correction.best_question(is_open)
        answers[row], is_open[row] = LABELS.tolist().index(case.truth[row]), False
    return chain, np.array(list(answers)[:-1]), found


class Model(torch.nn.Module):
    """`kernels.Kernel` and `correction.Posterior`, with gradients and for many recordings at once."""

    def __init__(self, traits, seed):
        super().__init__()
        self.names = list(traits)
        widths = [traits[name].reshape(len(traits[name]), -1).shape[1] for name in self.names]
        self.trait_of = torch.tensor(np.repeat(np.arange(len(widths)), widths))
        noise = torch.randn(3, len(widths), generator=torch.Generator().manual_seed(seed))
        self.log_weights = torch.nn.Parameter(noise / 3 - 1.5)
        self.log_sizes = torch.nn.Parameter(torch.tensor([0.5, 0.7, 1.0, 1.0]).log())

    def likeness(self):
        slope, offset, *sizes = (round(size, 3) for size in self.log_sizes.exp().tolist())
        rows = [zip(self.names, row, strict=True) for row in self.log_weights.exp().tolist()]
        trends, *weights = ({name: round(weight, 3) for name, weight in row} for row in rows)
        return Likeness(slope, offset, trends, tuple(zip(sizes, weights, strict=True)))

    def covariance(self, rows, others):
        """Return that between `rows` and `others`, and a beat's own variance for each of `rows`."""
        (trends, *weights), (_, offset, *sizes) = (
            self.log_weights.exp()[:, self.trait_of],
            self.log_sizes.exp(),
        )
        total = offset**2 + (rows * trends**2) @ others.mT
        for size, weight in zip(sizes, weights, strict=True):
            a, b = rows * weight, others * weight
            distances = a.square().sum(2)[..., None] + b.square().sum(2)[:, None] - 2 * a @ b.mT
            total = total + size**2 / (1 + distances.clamp(0))
        return total, offset**2 + (rows * trends).square().sum(2) + sum(size**2 for size in sizes)

    def forward(self, asked, asked_odds, asked_sides, targets, odds, sides):
        """Return each target's loss. An answer whose side is 0 is left out."""
        slope, (among, own) = self.log_sizes[0].exp(), self.covariance(asked, asked)
        precision = pull = weights = torch.zeros_like(own)
        inverse, eye = torch.zeros_like(among), torch.eye(among.shape[1])
        for _ in range(5):
            variance = own - ((among @ inverse) * among).sum(2)
            others_variance = 1 / (1 / variance - precision)
            others_mean = others_variance * ((among @ weights[..., None])[..., 0] / variance - pull)
            spread = (1 + others_variance).sqrt()
            z = asked_sides * (slope * asked_odds + others_mean) / spread
            hazard = asked_sides.abs() * (-(z**2) / 2 - torch.special.log_ndtr(z)).exp() / (2 * np.pi) ** 0.5
            step, shrink = asked_sides * hazard / spread, hazard * (z + hazard) / spread**2
            left = 1 - others_variance * shrink
            precision = precision + 0.7 * (shrink / left - precision)
            pull = pull + 0.7 * ((step + others_mean * shrink) / left - pull)
            inverse = torch.linalg.solve(eye + precision[..., None] * among, torch.diag_embed(precision))
            weights = pull - (inverse @ (among @ pull[..., None]))[..., 0]
        across, own = self.covariance(targets, asked)
        mean = slope * odds + (across @ weights[..., None])[..., 0]
        spread = (1 + (own - ((across @ inverse) * across).sum(2)).clamp(0)).sqrt()
        # A label is the sign of the mean. The likelihood alone would excuse wrong ones by a wide spread.
        wrong = torch.sigmoid(-2 * sides * mean / slope)
        return 2 * wrong - 0.3 * torch.special.log_ndtr(sides * mean / spread)


def examples_of(kind, case, chain, asked):
    traits = np.column_stack(list(chain.traits.values()))
    sides = np.isin(case.truth, list(SIDES[kind][0])) * 1.0 - np.isin(case.truth, list(SIDES[kind][1]))
    label = {SHAPE: 2, TIMING: 1}.get(kind)
    own = [decision.log_odds for decision in chain.decisions if decision.label == label]
    odds = own[0] if own else 4 * chain.traits["model_either"]
    # Doubtful beats are drawn more often, and weigh less for it.
    shares = np.where(sides > 0, 1, 0.03 + 1 / (1 + np.exp(-odds))) * np.abs(sides)
    # One patient with a thousand premature beats must not decide everything.
    return traits - traits.mean(axis=0), odds, sides, asked, shares, (30 + (sides > 0).sum()) ** -0.3 / 3


def improve(model, examples, rng):
    examples = [example for example in examples if example[4].sum() > 0]
    optimiser = torch.optim.Adam(model.parameters(), 0.06)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, UPDATES)
    for _ in range(UPDATES):
        batch, number = [], rng.choice([1, 3, 6, 10, 20, 40])
        for place in rng.permutation(len(examples))[:32]:
            traits, odds, sides, asked, shares, weight = examples[place]
            rows = rng.choice(len(shares), TARGETS, p=shares / shares.sum())
            weights = weight * shares.sum() / shares[rows] * ~np.isin(rows, asked[:number]) / TARGETS
            batch.append(
                [*(part[own] for own in (asked[:number], rows) for part in (traits, odds, sides)), weights]
            )
        *inputs, weights = (torch.tensor(np.stack(parts)).float() for parts in zip(*batch, strict=True))
        optimiser.zero_grad()
        # Without the penalty, the distances come to rest on two or three traits.
        penalty = 0.003 * (model.log_weights + 1.5).square().sum()
        (penalty + (weights * model(*inputs)).sum(1).mean()).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 2)
        optimiser.step()
        schedule.step()


def fit(known=None):
    """Answers depend on the kernels and the kernels on the answers, so the two take turns."""
    known, rng = known or list(cases()), np.random.default_rng(0)
    flat = Likeness(1, 1, {"minutes": 1}, ())
    traits = Chain(known[0].labelled, known[0].leads, dict.fromkeys(SIDES, flat)).traits
    models = {kind: Model(traits, seed) for seed, kind in enumerate(SIDES)}
    examples = {kind: [] for kind in SIDES}
    for number in range(ROUNDS + 1):
        likenesses = {kind: model.likeness() for kind, model in models.items()}
        reviews = [answered(case, likenesses) for case in known]
        for database in SOURCES:
            own = [
                found for case, (*_, found) in zip(known, reviews, strict=True) if case.database == database
            ]
            scores = zip(STEPS, f1(np.sum(own, axis=0)), strict=True)
            print(
                f"Round {number}, {database}:",
                *(f"{n}: {s:.1f} {v:.1f};" for n, (s, v) in scores),
                flush=True,
            )
        for kind, model in models.items() if number < ROUNDS else ():
            pairs = zip(known, reviews, strict=True)
            examples[kind] += [examples_of(kind, case, chain, asked) for case, (chain, asked, _) in pairs]
            improve(model, examples[kind], rng)
    lines = [f" {json.dumps(kind)}: {json.dumps(asdict(likeness))}" for kind, likeness in likenesses.items()]
    LIKENESS_FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
