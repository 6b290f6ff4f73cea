defaults: [_base, _self_]

name: linear
builder: ecgexp.models.linear.build
context: [rhythm, template, lookalikes]
