# Each beat by the rhythm that it lies in: atrial fibrillation or flutter, or any other.
classes:
  other: ["*"]
  AF: [(AFIB, (AFL]
normal: other
