"""One module for each kind of output. Each has a subclass of `kind.Kind`, under the name KIND."""
