"""The part of the policy that is about several outputs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OutputPolicy:
    # ---- Components, or a search for each output ----

    #: Components take about so many searches, so fewer outputs are simply searched one by one.
    most_unshared_outputs: int = 12
    #: To judge the components, up to so many outputs are all searched. Among more, the second
    #: number of them are.
    most_compared_outputs: int = 24
    probed_outputs: int = 8
    #: The components lose if their errors are this many times those of the outputs' own searches
    #: on average, or clearly the second number of times for any one.
    shared_allowance: float = 1.03
    worst_shared_allowance: float = 1.2
    #: If all have been searched, components save no time. Their left-out errors are flattered by
    #: the choice of their directions, so they must then lower the error to this share.
    paid_for_allowance: float = 0.95
    #: Outputs are searched one by one only if they number at most this, which takes about a minute.
    #: Beyond the second number of sites, it falls as their square.
    most_searched_outputs: int = 640
    quickly_searched_sites: int = 100
    #: No error below this share of an output's deviation is worth lowering.
    negligible_error: float = 1e-3

    # ---- Components ----

    #: The shared process has at most so many runs, and is fitted to so many of the outputs.
    shared_runs: int = 1000
    piloted_outputs: int = 256
    #: Gaps are filled, and the process fitted to what that gives, so many times.
    filling_rounds: int = 3
    #: Logs are tried if a quarter of the outputs have a largest value this many times their least.
    #: They keep predictions positive, so they are used up to the second multiple of the error.
    least_ratio_for_logs: float = 3
    allowance_for_logs: float = 1.1
    #: Further components gain little over the shared process. Each also needs so many runs.
    most_components: int = 16
    runs_per_component: int = 3
    #: One is searched only if left-out runs explain this share of its variance, and if it moves the
    #: outputs by the second share of their errors.
    least_explained: float = 0.2
    least_component: float = 0.1
    #: What they leave may be noise if this share of a typical one's left-out variance is.
    noisy_components: float = 0.2
    #: It is noise in an output where following it gives this many times the error of ignoring it.
    unfollowed_error: float = 3
    #: Of those that were searched, these shares are tried as the rank.
    rank_shares: tuple[float, ...] = (1, 0.7, 0.4)
