"""The Morris method: screen factors by their elementary effects, and decide by sequential tests when to stop.

An *elementary effect* is the change in the output when one factor takes one step from a random point of a grid, divided
by the step. A *round* gives one for each factor that is still open. The tests are of the effects' mean μ, mean absolute
value μ* and standard deviation σ. The method and its sequential form are described by Shi and Chen (2017), "Controlled
Morris method: a new distribution-free sequential testing procedure for factor screening", Proceedings of the Winter
Simulation Conference. Modules cite its sections. What cites nothing is not in that paper; docs/method.md describes it.

Read `sequential_stage` first, which says what happens when, and then `likelihood_ratio`, which decides.

    rounds, elementary_effects      the order of the runs, and the effects that they give
    output_scale                    the size of the initial sample, which sets the thresholds' unit
    sequential_tests, boundaries    the verdicts, and the evidence that each takes
    likelihood_ratio, measures      the default rule's evidence, by empirical likelihood
    tails                           how much worse than those seen the unseen effects may be
    group_screening                 one run a round for many small factors
    control_variates                less variance, from what the base points explain
    kde_ratio                       the paper's own evidence
    planned_stage, linearity        screenings with a set number of rounds
    forecast, speculation           what is still to come, which changes no result
    tuning                          every constant, and whether the error rates rest on it
"""
