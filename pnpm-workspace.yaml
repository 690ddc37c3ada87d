packages:
  - packages/*
  - benchmarks

# esbuild's binary arrives as an optional package; its install script has nothing to do.
ignoredBuiltDependencies:
  - esbuild
