# Hydra's own logging, with a file only once there is something to put in it.
defaults:
  - default

handlers:
  file:
    delay: true
