"""The import path that the manual teaches. The code is in `tstar.service.analyses`."""
