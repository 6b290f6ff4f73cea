defaults:
  - override /dataset: ptbxl
  - override /model: record_net
  - override /trainer: records
