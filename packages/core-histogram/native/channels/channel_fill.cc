#include "channels/channel_fill.h"

#include "outputs/output_passes.h"

namespace coppice {
namespace {

// write(block, rows) sets all but the counter in the block's rows of channels, which start as 0.
template <class Write>
void fill(const DerivativeSource& source, const ChannelLayout& layout, ChannelTable& table,
          Machine& machine, const Write& write) {
  table.reset(source.rowCount, layout);
  const size_t width = layout.width();
  forRowBlocks(source, countRanges(source), machine, [&](const RowBlock& block, size_t) {
    Buffer<double> rows(block.size() * width);
    std::fill(rows.begin(), rows.end(), 0);
    write(block, rows.data());
    for (size_t row = 0; row < block.size(); row++) {
      rows[row * width + layout.counter()] = 1;
      table.setRow(block.begin + row, &rows[row * width]);
    }
  });
}

double weightOf(std::span<const double> weights, size_t row) {
  return weights.empty() ? 1 : weights[row];
}

// Several rows at once hide the latency of each row's running sums.
template <size_t Rows>
void projectRows(const double* gradients, size_t outputCount, const double* plane, double* channels,
                 size_t width) {
  using Half [[gnu::vector_size(kCacheLine / 2), gnu::may_alias]] = double;
  Half low[Rows] = {};
  Half high[Rows] = {};
  for (size_t output = 0; output < outputCount; output++) {
    const auto* factors = reinterpret_cast<const Half*>(plane + output * kLanes);
#pragma GCC unroll 4
    for (size_t row = 0; row < Rows; row++) {
      low[row] += gradients[row * outputCount + output] * factors[0];
      high[row] += gradients[row * outputCount + output] * factors[1];
    }
  }
  for (size_t row = 0; row < Rows; row++) {
    reinterpret_cast<Half*>(channels + row * width)[0] = low[row];
    reinterpret_cast<Half*>(channels + row * width)[1] = high[row];
  }
}

}  // namespace

void fillScaled(const DerivativeSource& source, std::span<const double> scales, bool withHessians,
                std::span<const double> weights, ChannelTable& table, Machine& machine) {
  const size_t count = source.outputCount;
  const ChannelLayout layout{count, withHessians ? count : 1, 0};
  fill(source, layout, table, machine, [&](const RowBlock& block, double* rows) {
    for (size_t row = 0; row < block.size(); row++) {
      double* __restrict channels = rows + row * layout.width();
      for (size_t output = 0; output < count; output++) {
        channels[output] = block.gradients[row * count + output] * scales[output];
      }
      channels[count] = weightOf(weights, block.begin + row);
      if (withHessians) std::copy_n(&block.hessians[row * count], count, channels + count);
    }
  });
}

void fillProjected(const DerivativeSource& source, std::span<const double> directions,
                   std::span<const double> weights, ChannelTable& table, Machine& machine) {
  const size_t count = source.outputCount;
  const ChannelLayout layout{directions.size() / count, 1, 0};
  const size_t width = layout.width();
  Buffer<double> planes(count * width);
  std::fill(planes.begin(), planes.end(), 0);
  for (size_t channel = 0; channel < layout.gradientCount; channel++) {
    double* lane = &planes[channel / kLanes * kLanes * count + channel % kLanes];
    for (size_t output = 0; output < count; output++) {
      lane[output * kLanes] = directions[channel * count + output];
    }
  }
  fill(source, layout, table, machine, [&](const RowBlock& block, double* rows) {
    for (size_t first = 0; first < layout.gradientCount; first += kLanes) {
      const double* plane = &planes[first * count];
      size_t row = 0;
      for (; row + 4 <= block.size(); row += 4) {
        projectRows<4>(&block.gradients[row * count], count, plane, rows + row * width + first,
                       width);
      }
      for (; row < block.size(); row++) {
        projectRows<1>(&block.gradients[row * count], count, plane, rows + row * width + first,
                       width);
      }
    }
    for (size_t row = 0; row < block.size(); row++) {
      rows[row * width + layout.curvature()] = weightOf(weights, block.begin + row);
    }
  });
}

void fillMoments(const DerivativeSource& source, std::span<const double> regressors,
                 std::span<const double> weights, ChannelTable& table, Machine& machine) {
  const size_t count = source.outputCount;
  const size_t size = regressors.size() / source.rowCount;
  const ChannelLayout layout{size * count, 1, size * (size + 1) / 2 - 1};
  fill(source, layout, table, machine, [&](const RowBlock& block, double* rows) {
    for (size_t row = 0; row < block.size(); row++) {
      const double* values = &regressors[(block.begin + row) * size];
      const double weight = weightOf(weights, block.begin + row);
      double* products = rows + row * layout.width();
      double* gram = products + layout.curvature();
      for (size_t first = 0; first < size; first++) {
        for (size_t output = 0; output < count; output++) {
          *products++ = values[first] * block.gradients[row * count + output];
        }
        for (size_t second = 0; second <= first; second++) {
          *gram++ = weight * values[first] * values[second];
        }
      }
    }
  });
}

void fillCoupled(const DerivativeSource& source, bool mixesBounds, ChannelTable& table,
                 Machine& machine) {
  const size_t count = source.outputCount;
  const ChannelLayout layout{1, 1, count};
  fill(source, layout, table, machine, [&](const RowBlock& block, double* rows) {
    Buffer<double> bounds(block.gradients.size());
    logisticBounds(source, block, bounds.data());
    const Buffer<double>& mixed = mixesBounds ? bounds : block.hessians;
    for (size_t row = 0; row < block.size(); row++) {
      double* channels = rows + row * layout.width();
      Pair sum{0, 0};
      for (size_t output = 0; output < count; output++) {
        sum.gradient += block.gradients[row * count + output];
        sum.hessian += bounds[row * count + output];
        channels[layout.extras() + output] = -mixed[row * count + output];
      }
      channels[0] = sum.gradient;
      channels[layout.curvature()] = sum.hessian;
    }
  });
}

}  // namespace coppice
