import os
import platform
import subprocess
import sys

import pytest

ASK = """
from ecgexp.runtime import load_tensorflow
load_tensorflow()
import os
from tensorflow.python.framework.test_util import IsMklEnabled
print(os.environ["TF_ENABLE_ONEDNN_OPTS"], IsMklEnabled())
"""


@pytest.mark.long
@pytest.mark.skipif(platform.machine() != "x86_64", reason="elsewhere TensorFlow decides")
@pytest.mark.parametrize(
    ("chosen", "expected"), [({}, "1 True"), ({"TF_ENABLE_ONEDNN_OPTS": "0"}, "0 False")]
)
def test_onednn_is_on_unless_the_user_turns_it_off(chosen, expected):
    environment = {name: value for name, value in os.environ.items() if "ONEDNN" not in name} | chosen
    done = subprocess.run([sys.executable, "-c", ASK], env=environment, capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == (expected, "")
