"""The D-Bus side: the only place that knows pydbus and GDBus."""
