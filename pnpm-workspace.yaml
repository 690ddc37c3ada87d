packages:
  - packages/*
  - benchmarks

# Their install scripts have nothing to do: esbuild's binary arrives as an optional package.
ignoredBuiltDependencies:
  - esbuild
  - protobufjs
