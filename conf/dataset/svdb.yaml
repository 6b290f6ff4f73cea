# 78 half-hour records with supraventricular arrhythmias, at 128 Hz. It marks no rhythms.
defaults: [_base, _self_]

name: svdb
reader: ecgexp.recordings.databases.physionet.PhysioNetDatabase
credit: >-
  MIT-BIH Supraventricular Arrhythmia Database 1.0.0. Greenwald, Harvard-MIT thesis, 1990;
  doi:10.13026/C2V30W. From PhysioNet, under ODC-By 1.0.
mirror: https://physionet.org/files
groups:  # the even and the odd records
  development: [800, 802, 804, 806, 808, 810, 812, 820, 822, 824, 826, 828, 840, 842, 844, 846, 848, 850,
    852, 854, 856, 858, 860, 862, 864, 866, 868, 870, 872, 874, 876, 878, 880, 882, 884, 886, 888, 890,
    892, 894]
  held_out: [801, 803, 805, 807, 809, 811, 821, 823, 825, 827, 829, 841, 843, 845, 847, 849, 851, 853,
    855, 857, 859, 861, 863, 865, 867, 869, 871, 873, 875, 877, 879, 881, 883, 885, 887, 889, 891, 893]
options:
  remote: svdb/1.0.0
