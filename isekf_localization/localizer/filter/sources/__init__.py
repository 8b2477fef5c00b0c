"""The sensors. Each has a package with the same six files:

    priors       the numbers of its model, each with a unit and a meaning
    record       its modes, and what each hypothesis remembers about it
    noise        measures its noise
    model        its measurement and process equations, with their Jacobians
    transitions  its faults: how they begin and end, and what they cost
    source       checks its samples and gives them to the bank

`common` has what several of them share, and `fault_model` joins their transitions.
"""
