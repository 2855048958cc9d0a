import os
from pathlib import Path

import pytest

from sublens._util.text import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_pipe_is_read_whole(encoding):
    reading, writing = os.pipe()
    os.write(writing, "name: δθ\r\nz: 1\n".encode(encoding))
    os.close(writing)
    try:
        assert read_text(Path(f"/dev/fd/{reading}")) == "name: δθ\nz: 1\n"
    finally:
        os.close(reading)
