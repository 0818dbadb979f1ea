# Cosine decay from the first stage's learning rate to zero at the last epoch, unless T_max is given.
_target_: torch.optim.lr_scheduler.CosineAnnealingLR
