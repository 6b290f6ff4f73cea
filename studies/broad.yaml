# Searches the beat window, the normal-class cap, the model and the trainer together, on unseen patients.
trainer:
  epochs: 8

search:
  trials: 40
  space:
    dataset.window.before: range(48,145,16)
    dataset.window.after: range(48,177,16)
    dataset.normal_cap: 3000,6000,15000
    model: cnn1d,resnet1d
    model=cnn1d:
      model.dropout: interval(0.1,0.6)
    model=resnet1d:
      model.l2: tag(log,interval(1e-5,1e-2))
    trainer.lr: tag(log,interval(1e-4,5e-3))
    trainer.batch_size: 64,128,256
    trainer.balance: none,class_weights
