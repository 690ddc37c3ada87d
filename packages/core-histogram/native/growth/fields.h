// How dense features are laid out in a row.
//
// Features of few bins share one byte, as the digits of a number in mixed bases. One update of
// their joint histogram then stands for an update of each, and it hits the same slot twice in a row
// far less often, which stalls a processor.
#pragma once

#include <cstdint>
#include <vector>

#include "binning/binned_table.h"

namespace coppice {

// One feature in a field. Its digit is its bin less `firstBin`, and is below `base`.
struct Digit {
  uint32_t feature;
  uint32_t firstBin;
  uint32_t base;
};

// The bytes of a row that select one slot.
struct Field {
  // The most significant first. A lone feature is stored as its plain bin.
  std::vector<Digit> digits;
  uint32_t bytes = 1;
  uint32_t byteOffset = 0;
  // The product of the bases.
  uint32_t valueCount = 1;

  bool isShared() const { return digits.size() > 1; }
};

// The fields of a table's dense features, in the order of a row: those of two bytes come first.
std::vector<Field> planFields(const BinnedTable& table, Machine& machine);

// Writes one field of the rows from `begin` to `end`, at most kFieldPatchRows of them.
inline constexpr size_t kFieldPatchRows = 512;
void writeField(const BinnedTable& table, const Field& field, size_t begin, size_t end,
                uint8_t* rows, size_t rowBytes);

}  // namespace coppice
