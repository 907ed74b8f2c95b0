// The mixed iteration on the solver's sliced arrays, to learn what overlapped launches would gain.
// With OVERLAP, a kernel loads what is constant while the one before it is still finishing.
#include <cmath>

struct Axis {
  const long *starts;
  const unsigned *index;
  const float *value;
  const long *piece_starts, *first_pieces;
  double *piece_sums;
  float *fields;
  long stride, rows, by_thread, first_long, grid, pieces, general;
};

template <bool OVERLAP> __device__ void wait_for_the_earlier_kernel() {
  if (OVERLAP) asm volatile("griddepcontrol.wait; griddepcontrol.launch_dependents;" ::: "memory");
}

// The read-only cache is unsafe for a vector that the earlier kernel may still be writing.
template <bool OVERLAP> __device__ float term(const Axis &a, const float *x, long entry) {
  const float *element = x + __ldg(a.index + entry);
  return __ldg(a.value + entry) * (OVERLAP ? __ldca(element) : __ldg(element));
}

__device__ float warp_sum(float sum) {
  for (int offset = 16; offset; offset >>= 1) sum += __shfl_down_sync(~0u, sum, offset);
  return sum;
}

template <bool OVERLAP> __global__ void sum_pieces(Axis a, const float *x) {
  __shared__ float staged[8];
  long entry = a.piece_starts[blockIdx.x] + threadIdx.x, end = a.piece_starts[blockIdx.x + 1];
  wait_for_the_earlier_kernel<OVERLAP>();
  float sum = 0;
  for (; entry < end; entry += 256) sum += term<OVERLAP>(a, x, entry);
  sum = warp_sum(sum);
  if (threadIdx.x % 32 == 0) staged[threadIdx.x / 32] = sum;
  __syncthreads();
  if (threadIdx.x) return;
  for (int warp = 1; warp < 8; warp++) sum += staged[warp];
  a.piece_sums[blockIdx.x] = sum;
}

template <bool OVERLAP, bool DUAL>
__global__ __launch_bounds__(256, 8) void sweep(Axis a, const float *x, float blend) {
  int lane = threadIdx.x & 31, warp_block = blockIdx.x - int((a.by_thread + 255) >> 8);
  int row = blockIdx.x * 256 + threadIdx.x, run = row >> 5, rows = a.by_thread;
  if (warp_block >= 0) {
    run = warp_block * 8 + (threadIdx.x >> 5), row = a.by_thread + run, rows = a.rows;
    run += (a.by_thread + 31) >> 5;
  }
  bool leads = row < rows && (warp_block < 0 || lane == 0);
  long entry = 0, end = 0;
  if (row < rows && row < a.first_long) entry = a.starts[run] + lane, end = a.starts[run + 1];
  float *own = a.fields + row, step = 0, lower = 0, upper = INFINITY, cost_or_zero = 0;
  if (leads) {
    step = own[a.stride], lower = own[2 * a.stride];
    if (a.general) upper = own[3 * a.stride];
    if (a.general || !DUAL) cost_or_zero = own[(4 + DUAL) * a.stride];
  }
  wait_for_the_earlier_kernel<OVERLAP>();

  float z = leads ? *own : 0, product = 0;
  for (; entry < end; entry += 32) product += term<OVERLAP>(a, x, entry);
  if (row < rows && row >= a.first_long) {
    const long *pieces = a.first_pieces + (row - a.first_long);
    for (long k = pieces[0] + lane; k < pieces[1]; k += 32) product += __ldcg(a.piece_sums + k);
  }
  if (warp_block >= 0) product = warp_sum(product);
  if (!leads) return;
  if (DUAL) {
    float next = z + step * (lower - product), from_upper = z + step * (upper - product);
    if (a.general && next <= cost_or_zero) next = fminf(from_upper, cost_or_zero);
    *own = blend * (next + (next - z));
  } else {
    z *= blend;
    float next = fminf(fmaxf(z - step * (cost_or_zero - product), lower), upper);
    *own = next + (next - z);
  }
}

template <bool OVERLAP, bool DUAL>
void half(cudaStream_t stream, const Axis &own, const float *x, float blend) {
  cudaLaunchAttribute overlap{cudaLaunchAttributeProgrammaticStreamSerialization};
  overlap.val.programmaticStreamSerializationAllowed = 1;
  cudaLaunchConfig_t launch{dim3(own.pieces), dim3(256), 0, stream, &overlap, OVERLAP};
  if (own.pieces) cudaLaunchKernelEx(&launch, sum_pieces<OVERLAP>, own, x);
  launch.gridDim = dim3(own.grid);
  cudaLaunchKernelEx(&launch, sweep<OVERLAP, DUAL>, own, x, blend);
}

// A graph of so many iterations, or null.
extern "C" cudaGraphExec_t record(cudaStream_t stream, Axis *axes, int overlaps, float first,
                                  float second, int iterations) {
  cudaGraph_t graph;
  cudaGraphExec_t ready;
  cudaStreamBeginCapture(stream, cudaStreamCaptureModeRelaxed);
  while (iterations--) {
    (overlaps ? half<true, false> : half<false, false>)(stream, axes[0], axes[1].fields, first);
    (overlaps ? half<true, true> : half<false, true>)(stream, axes[1], axes[0].fields, second);
  }
  if (cudaStreamEndCapture(stream, &graph) || cudaGraphInstantiate(&ready, graph)) return nullptr;
  return ready;
}

extern "C" int replay(cudaGraphExec_t graph, cudaStream_t stream) {
  return cudaGraphLaunch(graph, stream);
}
