"""Prints what Hugging Face's own client makes of each hf:// pattern: its files, or its error."""

import hashlib
import json
import sys
from pathlib import Path

from huggingface_hub import HfFileSystem, hf_hub_download


def files_of(pattern):
    system = HfFileSystem()
    system.resolve_path(pattern)
    found = {}
    for path in system.glob(pattern):
        if not system.isfile(path):
            continue
        place = system.resolve_path(path)
        copy = hf_hub_download(place.repo_id, place.path_in_repo, repo_type="dataset", revision=place.revision)
        content = Path(copy).read_bytes()
        assert system.cat_file(path, 1, 5) == content[1:5]
        found[f"hf://{path}"] = hashlib.sha256(content).hexdigest()
    return found


def outcome_of(pattern):
    try:
        return files_of(pattern)
    except Exception as error:
        return type(error.__cause__ if isinstance(error, FileNotFoundError) else error).__name__


print(json.dumps([outcome_of(pattern) for pattern in sys.argv[1:]]))
