"""What a search tried, and what came of it."""

from dataclasses import asdict, dataclass, field

from pytgp._base import Document
from pytgp._families.emulate import terms
from pytgp._families.emulate.candidates import Candidate
from pytgp._families.emulate.polynomials import Polynomials
from pytgp._families.emulate.spec import Member


@dataclass(frozen=True)
class Entry:
    """A row of `EmulateFit.log`. A remark has only a stage and a note."""

    stage: str
    member: str = ""
    log_evidence: float | None = None
    #: On the target's scale.
    crps: float | None = None
    weight: float | None = None
    note: str = ""


@dataclass
class Log:
    #: The stage that is at work.
    stage: str = ""
    entries: list[Entry] = field(default_factory=list)

    def remark(self, note: str) -> None:
        self.entries.append(Entry(self.stage, note=note))

    def tried(self, candidate: Candidate, note: str = "", weight: float | None = None) -> None:
        name = in_words(candidate.member)
        if len(candidate.modes) > 1:
            name = f"forest of {len(candidate.modes)} trees"
        crps = candidate.crps if candidate.crps < float("inf") else None
        self.entries.append(Entry(self.stage, name, candidate.log_evidence, crps, weight, note))

    def varied(self, candidate: Candidate, origin: Candidate) -> None:
        gain = candidate.log_evidence - origin.log_evidence
        change = candidate.crps / (origin.crps or 1) - 1
        self.tried(candidate, f"evidence {gain:+.1f} and CRPS {change:+.0%} against its origin")

    def to_documents(self) -> list[Document]:
        return [asdict(entry) for entry in self.entries]


def in_words(member: Member) -> str:
    kernel, outcome = member.leaf.kernel, member.leaf.outcome
    count = len({each.column for each in member.leaf.inputs})
    words = [kernel.name, f"{count} input{'s' * (count != 1)}"]
    if member.is_tree:
        words = [f"tree of {len(member.leaves)} regions"]
    elif member.is_bent:
        words.append("bent")
    if directions := len(member.leaf.directions):
        words.append(f"{directions} direction{'s' * (directions != 1)}")
    words += [each.kind for each in member.leaf.edges]
    if len(member.leaf.kernels) > 1:
        words.append("two scales")
    if member.is_guided:
        words.append("with the cheaper code")
    elif member.has_trend:
        is_plane = Polynomials.of(member.leaf.trend).degree == 1
        words.append("linear trend" if is_plane else "polynomial trend")
    if isinstance(outcome, terms.Transformed):
        words.append("shifted power" if outcome.learns_pole else "power" if outcome.b else "log")
    if isinstance(outcome, terms.Sigmoid):
        words.append("logit")
    if isinstance(outcome, terms.Binary | terms.Count):
        words.append(outcome.kind)
    elif isinstance(member.leaf.noise, terms.GivenNoise):
        words.append("robust" if member.shape.tail_weight else "censored")
    elif all(isinstance(leaf.noise, terms.NoNoise) for leaf in member.leaves):
        words.append("exact")
    if isinstance(member.leaf.noise, terms.VaryingNoise):
        words.append("varying noise")
    return ", ".join(words)
