packages:
  - packages/*
  - packages/kernel-runtime/addons/*
  - benchmarks
  - scripts/native
  - test

# Their install scripts have nothing to do: esbuild's binary arrives as an optional package.
ignoredBuiltDependencies:
  - esbuild
  - protobufjs
