"""Apache Beam pipelines and transforms whose workers drive the `arrayrecord` command."""

from .command import CommandError
from .convert import ConvertToArrayRecord
from .read import ReadFromArrayRecord
from .verify import VerifyCorpus
from .write import WriteToArrayRecord

__all__ = ["CommandError", "ConvertToArrayRecord", "ReadFromArrayRecord", "VerifyCorpus", "WriteToArrayRecord"]
