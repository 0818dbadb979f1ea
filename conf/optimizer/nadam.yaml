# The paper's optimiser.
_target_: torch.optim.NAdam
