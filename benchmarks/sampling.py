"""The cost of MCMC: the collapsed model against the full one, and a default validation.

    python -m benchmarks.sampling hungary_chickenpox.csv

Times are CPU seconds. The validation runs first, so that it pays for importing and compiling;
point PYTENSOR_FLAGS=base_compiledir= at an empty folder to leave out PyTensor's cache too.
"""

import argparse
import time

import snmabayes as sb

LEAST_SPEEDUP = 30
MOST_SECONDS = 60


def validation(fit: sb.Fit) -> None:
    started = time.process_time()
    check = sb.validate(fit)
    seconds = time.process_time() - started
    print(f"default validation at k = {fit.k}: {seconds:.0f} s (target about {MOST_SECONDS} s)")
    print(f"  steps {check.settings['steps']}, verdict {check.verdict}")


def ess_per_second(fit: sb.Fit, *, collapsed: bool, draws: int) -> float:
    """The least bulk ESS of gamma and noise, per second of nutpie on `fit.to_pymc()`.

    Tuning counts and compiling does not. The collapsed time includes drawing the networks.
    """
    import arviz_stats
    import nutpie

    compiled = nutpie.compile_pymc_model(fit.to_pymc(collapsed=collapsed))
    started = time.process_time()
    trace = nutpie.sample(
        compiled, draws=draws, tune=400, chains=4, cores=1, seed=1, progress_bar=False
    )
    tree = sb.to_arviz(fit, trace)
    seconds = time.process_time() - started
    ess = arviz_stats.ess(tree["posterior"].to_dataset()[["gamma", "noise"]], method="bulk")
    least = min(float(values.min()) for values in ess.values())
    steps = float(tree["sample_stats"]["n_steps"].mean())
    name = "collapsed" if collapsed else "full"
    print(f"  {name:<10} ESS {least:5.0f} in {seconds:5.1f} s, {steps:.0f} gradients a draw")
    return least / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", help="a panel of counts, such as hungary_chickenpox.csv")
    parser.add_argument("-k", type=int, default=5, help="sentinels of the validated fit")
    parser.add_argument("--draws", type=int, default=1000, help="per chain, for the ESS")
    parser.add_argument("--only", choices=["validation", "paper", "default"])
    options = parser.parse_args()
    panel = sb.read_panel(options.data)

    if options.only in (None, "validation"):
        validation(sb.select(panel, options.k))
    for name, model in (("paper", sb.Model.paper()), ("default", sb.Model())):
        if options.only in (None, name):
            print(f"{name} model, on all {panel.shape[1]} sites:")
            fit = sb.select(panel, panel.shape[1], model=model)
            fast, slow = (
                ess_per_second(fit, collapsed=collapsed, draws=options.draws)
                for collapsed in (True, False)
            )
            print(f"  ESS per second: {fast / slow:.1f} times (target {LEAST_SPEEDUP})")


if __name__ == "__main__":
    main()
