"""One module for each kind of output. LinuxBackend imports a module by its pin's `kind`, and creates its KIND."""
