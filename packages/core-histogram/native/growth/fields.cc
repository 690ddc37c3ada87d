#include "growth/fields.h"

#include <algorithm>
#include <cstring>

namespace coppice {
namespace {

using Storage = BinnedColumn::Storage;

// Taking a joint histogram apart costs a pass over it in every node, which only many rows repay.
constexpr uint32_t kRowsPerJointValue = 64;

// Spans only the bins that occur: most features never use the one for missing values.
Digit findDigit(const BinnedTable& table, uint32_t feature, uint32_t mostValues, Machine& machine) {
  const uint32_t binCount = table.bins(feature).binCount();
  if (binCount > mostValues) return {feature, 0, binCount};
  const std::span bins(table.column(feature).bytes.data(), table.rowCount());
  return vectorized(machine.instructions, [&] {
    uint8_t least = UINT8_MAX;
    uint8_t most = 0;
    for (const uint8_t bin : bins) {
      least = std::min(least, bin);
      most = std::max(most, bin);
    }
    return Digit{feature, least, most - least + 1u};
  });
}

// Each field takes the largest digit that is left, and then as many of the smallest as fit.
void packDigits(std::vector<Digit> digits, uint32_t mostValues, std::vector<Field>& fields) {
  std::stable_sort(digits.begin(), digits.end(), [](const Digit& first, const Digit& second) {
    return first.base > second.base;
  });
  for (size_t largest = 0, end = digits.size(); largest < end; largest++) {
    Field field{.digits = {digits[largest]}, .valueCount = digits[largest].base};
    while (end > largest + 1 && field.valueCount * digits[end - 1].base <= mostValues) {
      field.digits.push_back(digits[--end]);
      field.valueCount *= field.digits.back().base;
    }
    fields.push_back(std::move(field));
  }
}

}  // namespace

std::vector<Field> planFields(const BinnedTable& table, Machine& machine) {
  const uint32_t mostValues = std::min(table.rowCount() / kRowsPerJointValue, 256u);
  std::vector<Field> fields;
  std::vector<Digit> digits;
  for (uint32_t feature = 0; feature < table.featureCount(); feature++) {
    const Storage storage = table.column(feature).storage;
    const uint32_t binCount = table.bins(feature).binCount();
    if (storage == Storage::kWords)
      fields.push_back({.digits = {{feature, 0, binCount}}, .bytes = 2, .valueCount = binCount});
    if (storage == Storage::kBytes)
      digits.push_back(findDigit(table, feature, mostValues / 2 + 2, machine));
  }
  packDigits(std::move(digits), mostValues, fields);
  uint32_t offset = 0;
  for (Field& field : fields) {
    field.byteOffset = offset;
    offset += field.bytes;
  }
  return fields;
}

void writeField(const BinnedTable& table, const Field& field, size_t begin, size_t end,
                uint8_t* rows, size_t rowBytes) {
  uint8_t* target = rows + begin * rowBytes + field.byteOffset;
  const size_t count = end - begin;
  auto spread = [&](const auto* values) {
    for (size_t index = 0; index < count; index++) {
      std::memcpy(target + index * rowBytes, values + index, sizeof(*values));
    }
  };
  const BinnedColumn& first = table.column(field.digits[0].feature);
  if (first.storage == Storage::kWords) return spread(first.words.data() + begin);
  if (!field.isShared()) return spread(first.bytes.data() + begin);
  uint8_t joint[kFieldPatchRows] = {};
  for (const Digit digit : field.digits) {
    const uint8_t* bins = table.column(digit.feature).bytes.data() + begin;
    for (size_t index = 0; index < count; index++) {
      joint[index] = static_cast<uint8_t>(joint[index] * digit.base + bins[index] - digit.firstBin);
    }
  }
  spread(joint);
}

}  // namespace coppice
