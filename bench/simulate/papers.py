"""The papers' experiments, from profiles of this folder's containers. Nothing is tuned to them."""

from collections.abc import Iterator

from driver.catalog import Load

from .lab import Lab, Results, print_table

# Each is repeated with both of these, since the papers do not give a transfer's cost.
TRANSFERS_NS = (25, 110)

LEVY_THREADS = 8
LEVY_SIZES = (8, 32, 128, 512, 2048, 32768)
CURES = ("scm", "slr-optimistic", "slr-scm", "slr-pessimistic")


def replay(
    lab: Lab, container: str, keys: int, updates: int, lock: str, schemes: list[str], cores: int
) -> list[Results]:
    """Every update in the papers inserts or erases."""
    load = Load("", (), (), lock, (container,), updates=updates, overwrites=0, keys=keys)
    profile = lab.profile(f"{container}-{keys}-{updates}-{lock}", load)
    return [lab.simulate(profile, schemes, [1, cores], transfer) for transfer in TRANSFERS_NS]


def gain(results: Results, scheme: str, over: str, cores: int) -> float:
    return results[scheme, cores].speedup / results[over, cores].speedup


def cell(form: str, values: Iterator[float]) -> str:
    return " / ".join(format(value, form) for value in values)


def levy(lab: Lab) -> None:
    locks = ("mcs", "ttas")
    schemes = [f"{how}-{lock}" for lock in locks for how in ("hle", *CURES)]
    avalanche, cured = [], []
    for keys in LEVY_SIZES:
        runs = replay(lab, "rbtree", keys, 20, "mutex", [*locks, *schemes], LEVY_THREADS)
        row: list[object] = [keys]
        for lock in locks:
            plain = [run[f"hle-{lock}", LEVY_THREADS] for run in runs]
            row.append(cell(".0%", (result.speculative_frac for result in plain)))
            row.append(cell(".1f", (result.attempts for result in plain)))
            row.append(cell(".1f", (gain(r, f"hle-{lock}", lock, LEVY_THREADS) for r in runs)))
        avalanche.append(row)
        cured.append(
            [keys]
            + [
                cell(".1f", (gain(r, f"{how}-{lock}", f"hle-{lock}", LEVY_THREADS) for r in runs))
                for lock in locks
                for how in CURES
            ]
        )
    facts = ("speculative", "attempts", "gain")
    heads = [f"{lock.upper()} {fact}" for lock in locks for fact in facts]
    print_table("Levy: plain elision, simulated", ["Keys", *heads], avalanche)
    heads = [f"`{how}-{lock}`" for lock in locks for how in CURES]
    print_table("Levy: gain over plain elision, simulated", ["Keys", *heads], cured)


def lie(lab: Lab) -> None:
    cores = 32
    runs = replay(lab, "rbtree", 1000, 5, "mutex", ["utm", "ttas"], cores)
    rows = [
        [
            f"`{scheme}`",
            cell(".2f", (run[scheme, cores].scaling / run[scheme, 1].scaling for run in runs)),
            cell(".2f", (run[scheme, cores].attempts - 1 for run in runs)),
        ]
        for scheme in ("utm", "ttas")
    ]
    print_table("Lie: 32 cores, simulated", ["Scheme", "Over one core", "Aborts a section"], rows)


def roy(lab: Lab) -> None:
    cores = 96
    schemes = ["roy", "shared", "stm"]
    rows = []
    for container in ("avl", "skiplist"):
        runs = replay(lab, container, 2**19, 25, "rwlock", ["native", *schemes], cores)
        gains = [cell(".1f", (gain(run, s, "native", cores) for run in runs)) for s in schemes]
        scaling = cell(".2f", (run["native", cores].scaling for run in runs))
        rows.append([container, *gains, scaling])
    heads = ["Container", *(f"`{scheme}`" for scheme in schemes), "The rwlock over one core"]
    print_table("Roy: over the rwlock on 96 cores, simulated", heads, rows)


def print_all(lab: Lab) -> None:
    print(f"Each cell is with transfers of {TRANSFERS_NS[0]} / {TRANSFERS_NS[1]} ns.")
    for paper in (levy, lie, roy):
        paper(lab)
