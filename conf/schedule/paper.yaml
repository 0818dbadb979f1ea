# The paper's nine stages. Batch sizes count the samples on all devices together.
warmup_steps: 0 # the number of steps at the start over which the learning rate rises
stages:
  - { epochs: 100, batch_size: 32, learning_rate: 1.0e-3 }
  - { epochs: 50, batch_size: 64, learning_rate: 1.0e-3 }
  - { epochs: 50, batch_size: 128, learning_rate: 1.0e-3 }
  - { epochs: 50, batch_size: 256, learning_rate: 1.0e-3 }
  - { epochs: 50, batch_size: 512, learning_rate: 1.0e-3 }
  - { epochs: 50, batch_size: 512, learning_rate: 3.1622776601683794e-4 }
  - { epochs: 50, batch_size: 512, learning_rate: 1.0e-4 }
  - { epochs: 50, batch_size: 512, learning_rate: 3.1622776601683794e-5 }
  - { epochs: 50, batch_size: 512, learning_rate: 1.0e-5 }
