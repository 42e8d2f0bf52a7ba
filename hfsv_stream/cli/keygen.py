"""`hfsv keygen`."""

from pathlib import Path


def keygen(name: Path) -> None:
    """Make a key pair for an encrypted feed.

    NAME.key is public: give it to the other side. NAME.key_secret stays on this machine.

    Example: `hfsv keygen desk`

    Args:
        name: The path of the two files, without their endings.
    """
    from hfsv_stream.feed.wire.keys import write_pair

    print(*write_pair(name), sep="\n")
