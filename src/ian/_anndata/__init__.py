"""Reading from and writing to AnnData, for `pp`, `tl`, `pl` and `get`."""
