// A stand-in for NVIDIA's driver, on which JAX's real CUDA plug-in and the real Warp start, compile,
// capture graphs and launch. Its GPUs call themselves H100s. Their memory is the host's, and their
// kernels compute nothing. stand_in.py adds every other function of the driver, as a success.
//
//   STAND_IN_LOG     a file that gets a line for each context and each launch of Warp's
//   STAND_IN_FAULT   "launch": Warp's launches fail; "graph": a graph's launch is out of memory;
//                    "crash" and "hang": the process does so at Warp's first launch
#define _GNU_SOURCE
#include <dlfcn.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

typedef void* Handle;

enum { OK = 0, OUT_OF_MEMORY = 2, NO_DEVICE = 100, OUT_OF_RESOURCES = 701, NOT_SUPPORTED = 801 };
enum { VERSION = 13000, MAJOR = 9, FIRST_CONTEXT = 4096, CONTEXT_STEP = 16, CONDITIONAL_NODE = 13 };
static const size_t MEMORY = (size_t)80 << 30;
static const size_t PAGE = 2 << 20;

// The driver has most functions under a second name too.
#define ALSO_V2(name) int name##_v2() __attribute__((alias(#name)));
#define ALIAS(other, name) int other() __attribute__((alias(#name)));

static __thread Handle contexts[32];
static __thread int top;
static __thread Handle captured_stream;
static __thread Handle captured_graph;

static int has_fault(const char* name) {
  const char* fault = getenv("STAND_IN_FAULT");
  return fault && !strcmp(fault, name);
}

static void record(const char* event, const char* detail) {
  const char* path = getenv("STAND_IN_LOG");
  FILE* file = path ? fopen(path, "a") : NULL;
  if (!file) return;
  const char* visible = getenv("CUDA_VISIBLE_DEVICES");
  fprintf(file, "%d %s %s %s\n", getpid(), visible ? visible : "all", event, detail);
  fclose(file);
}

static int count_devices(void) {
  const char* visible = getenv("CUDA_VISIBLE_DEVICES");
  if (!visible) return 1;
  int count = *visible != 0;
  for (; *visible; visible++) count += *visible == ',';
  return count;
}

static int give(int* place, int value) {
  *place = value;
  return OK;
}

// Devices

int cuInit(void) { return count_devices() ? OK : NO_DEVICE; }
int cuDriverGetVersion(int* version) { return give(version, VERSION); }
int cuDeviceGetCount(int* count) { return give(count, count_devices()); }
int cuDeviceGet(int* device, int ordinal) { return give(device, ordinal); }
int cuDeviceCanAccessPeer(int* can) { return give(can, 0); }
int cuDeviceComputeCapability(int* major, int* minor) { return give(major, MAJOR) + give(minor, 0); }
int cuGetExportTable(void) { return NOT_SUPPORTED; }

int cuDeviceGetName(char* name, int room) {
  snprintf(name, room, "NVIDIA H100 stand-in");
  return OK;
}

int cuDeviceGetPCIBusId(char* id, int room, int device) {
  snprintf(id, room, "0000:%02x:00.0", device + 1);
  return OK;
}

int cuDeviceGetAttribute(int* value, int attribute) {
  switch (attribute) {
    case 1: case 2: case 3: case 111: return give(value, 1024);  // threads; reserved shared bytes
    case 4: return give(value, 64);                              // threads of a block, in z
    case 5: return give(value, INT32_MAX);                       // blocks, in x
    case 6: case 7: return give(value, 65535);                   // in y and z
    case 8: return give(value, 48 << 10);                        // shared bytes of a block
    case 9: case 12: case 82: return give(value, 1 << 16);       // constant bytes; registers
    case 10: case 106: return give(value, 32);                   // a warp; blocks of a processor
    case 13: return give(value, 1980000);                        // its clock, in kHz
    case 16: return give(value, 132);                            // processors
    case 36: return give(value, 2619000);                        // the memory's clock
    case 37: return give(value, 5120);                           // and its bus
    case 38: return give(value, 50 << 20);                       // the L2 cache
    case 39: return give(value, 2048);                           // threads of a processor
    case 40: return give(value, 3);                              // copy engines
    case 41: case 102: case 103: return give(value, 1);          // unified and virtual addresses
    case 75: return give(value, MAJOR);
    case 81: return give(value, 228 << 10);                      // shared bytes of a processor
    case 97: return give(value, 227 << 10);                      // the most that a block may ask
    default: return give(value, 0);
  }
}

int cuGetErrorName(int error, const char** name) {
  *name = error == OUT_OF_MEMORY ? "CUDA_ERROR_OUT_OF_MEMORY" : "CUDA_ERROR_UNKNOWN";
  return OK;
}

int cuGetErrorString(int error, const char** text) {
  *text = error == OUT_OF_MEMORY ? "out of memory" : "too many resources requested for launch";
  return OK;
}

// Contexts

int cuDevicePrimaryCtxRetain(Handle* context, int device) {
  record("context", "");
  *context = (Handle)(intptr_t)(FIRST_CONTEXT + CONTEXT_STEP * device);
  return OK;
}

int cuCtxGetCurrent(Handle* context) {
  *context = contexts[top];
  return OK;
}

int cuCtxSetCurrent(Handle context) {
  contexts[top] = context;
  return OK;
}

int cuCtxPushCurrent(Handle context) {
  top++;
  return cuCtxSetCurrent(context);
}

int cuCtxPopCurrent(Handle* context) {
  if (context) *context = contexts[top];
  top--;
  return OK;
}

int cuCtxGetDevice(int* device) {
  return give(device, contexts[top] ? ((intptr_t)contexts[top] - FIRST_CONTEXT) / CONTEXT_STEP : 0);
}

int cuDevicePrimaryCtxGetState(int device, int* flags, int* active) { return give(flags, 0) + give(active, 0); }
int cuCtxGetStreamPriorityRange(int* least, int* greatest) { return give(least, 0) + give(greatest, -5); }
ALSO_V2(cuCtxPushCurrent) ALSO_V2(cuCtxPopCurrent) ALSO_V2(cuCtxGetDevice)

// Memory, which is only claimed from the host once it is touched

int cuMemAlloc(void** place, size_t size) {
  *place = mmap(NULL, size + 1, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return *place == MAP_FAILED ? OUT_OF_MEMORY : OK;
}

int cuMemAddressReserve(void** place, size_t size) {
  const int status = cuMemAlloc(place, size + 2 * PAGE);
  *place = (void*)(((uintptr_t)*place + PAGE) / PAGE * PAGE);
  return status;
}

int cuMemGetAllocationGranularity(size_t* size) {
  *size = PAGE;
  return OK;
}

int cuDeviceTotalMem(size_t* size) {
  *size = MEMORY;
  return OK;
}

int cuMemGetInfo(size_t* unused, size_t* total) { return cuDeviceTotalMem(unused) + cuDeviceTotalMem(total); }

int cuMemcpy(void* to, const void* from, size_t size) {
  memmove(to, from, size);
  return OK;
}

// One byte is the condition of a loop or a branch. Three in four hold, so that their bodies run.
int cuMemcpyDtoHAsync(char* to, const void* from, size_t size) {
  static int conditions;
  memmove(to, from, size);
  if (size == 1) *to = ++conditions % 4 > 0;
  return OK;
}

int cuPointerGetAttribute(void* value, int attribute) {
  enum { CONTEXT = 1, ORDINAL = 9, ON_A_DEVICE = 2 };
  if (attribute == CONTEXT) return cuCtxGetCurrent(value);
  return attribute == ORDINAL ? cuCtxGetDevice(value) : give(value, ON_A_DEVICE);
}

#define COPIES(name) ALIAS(name, cuMemcpy) ALIAS(name##_v2, cuMemcpy)
COPIES(cuMemcpyAsync) COPIES(cuMemcpyHtoD) COPIES(cuMemcpyDtoH) COPIES(cuMemcpyDtoD)
COPIES(cuMemcpyHtoDAsync) COPIES(cuMemcpyDtoDAsync)
ALSO_V2(cuMemAlloc) ALSO_V2(cuDeviceTotalMem) ALSO_V2(cuMemGetInfo) ALSO_V2(cuMemcpyDtoHAsync)
ALIAS(cuMemHostAlloc, cuMemAlloc)

// Whatever only has to be told apart from others of its kind

int new_handle(Handle* handle) {
  *handle = calloc(1, 64);
  return OK;
}

#define MAKES(name) ALIAS(name, new_handle) ALIAS(name##_v2, new_handle)
MAKES(cuStreamCreate) MAKES(cuStreamCreateWithPriority) MAKES(cuEventCreate) MAKES(cuMemCreate)
MAKES(cuModuleLoadData) MAKES(cuModuleLoadDataEx) MAKES(cuModuleLoadFatBinary)
MAKES(cuGraphCreate) MAKES(cuGraphInstantiateWithFlags) MAKES(cuGraphConditionalHandleCreate)
MAKES(cuGraphAddKernelNode) MAKES(cuGraphAddChildGraphNode) MAKES(cuGraphAddEmptyNode)
MAKES(cuGraphAddMemcpyNode) MAKES(cuGraphAddMemsetNode)
MAKES(cudnnCreate) MAKES(cublasCreate) MAKES(cublasLtCreate)

// Kernels. A function's handle is its name.

int cuModuleGetFunction(char** function, Handle module, const char* name) {
  *function = strdup(name);
  return OK;
}

int cuModuleGetGlobal(void** place, size_t* size) {
  if (size) *size = PAGE;
  return cuMemAlloc(place, PAGE);
}

int cuFuncGetAttribute(int* value, int attribute) { return give(value, attribute ? 0 : 1024); }
int cuOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int* blocks) { return give(blocks, 2); }
int cudaGetFuncBySymbol(char** function) { return cuModuleGetFunction(function, NULL, "builtin"); }
ALSO_V2(cuModuleGetGlobal)

int cuLaunchKernel(const char* function) {
  if (!function || !strstr(function, "cuda_kernel_forward")) return OK;  // it is XLA's own
  record(captured_stream ? "captured" : "launched", function);
  if (has_fault("crash")) raise(SIGKILL);
  while (has_fault("hang")) pause();
  return has_fault("launch") ? OUT_OF_RESOURCES : OK;
}

int cuLaunchHostFunc(Handle stream, void (*function)(void*), void* data) {
  function(data);
  return OK;
}

int cuStreamAddCallback(Handle stream, void (*function)(Handle, int, void*), void* data) {
  function(stream, OK, data);
  return OK;
}

// Graphs

int cuStreamBeginCaptureToGraph(Handle stream, Handle graph) {
  captured_stream = stream;
  captured_graph = graph;
  return OK;
}

int cuStreamBeginCapture(Handle stream) { return cuStreamBeginCaptureToGraph(stream, calloc(1, 64)); }
int cuStreamIsCapturing(Handle stream, int* status) { return give(status, stream && stream == captured_stream); }
int cuGraphLaunch(void) { return has_fault("graph") ? OUT_OF_MEMORY : OK; }

int cuStreamEndCapture(Handle stream, Handle* graph) {
  captured_stream = NULL;
  *graph = captured_graph;
  return OK;
}

int cuGraphGetNodes(Handle graph, Handle* nodes, size_t* count) {
  *count = 1;
  return nodes ? new_handle(nodes) : OK;
}

typedef struct {
  int type;
  int reserved[3];
  uint64_t condition;
  int kind;
  unsigned size;
  Handle* bodies;
} NodeParameters;

int cuGraphAddNode(Handle* node, Handle graph, Handle before, Handle edges, size_t count, NodeParameters* own) {
  if (own->type == CONDITIONAL_NODE) {
    own->bodies = calloc(own->size + 1, sizeof(Handle));
    for (unsigned n = 0; n < own->size; n++) new_handle(own->bodies + n);
  }
  return new_handle(node);
}

ALSO_V2(cuStreamBeginCapture) ALSO_V2(cuGraphAddNode) ALIAS(cuGraphGetRootNodes, cuGraphGetNodes)

// Warp and XLA look most functions up by name.

static int succeed(void) { return OK; }

int cuGetProcAddress(const char* name, void** function) {
  Dl_info library;
  dladdr(succeed, &library);
  void* found = dlsym(dlopen(library.dli_fname, RTLD_NOW), name);
  *function = found ? found : succeed;
  return OK;
}

int cuGetProcAddress_v2(const char* name, void** function, int version, uint64_t flags, int* status) {
  if (status) *status = OK;
  return cuGetProcAddress(name, function);
}

// What XLA asks of the runtime, cuDNN, cuBLAS and NVML when it starts

const char* cudaGetErrorString(void) { return "not supported"; }
const char* cudaGetErrorName(void) { return cudaGetErrorString(); }
const char* nvmlErrorString(void) { return cudaGetErrorString(); }
size_t cudnnGetVersion(void) { return 94000; }
int cudnnGetProperty(int part, int* value) { return give(value, part == 0 ? 9 : part == 1 ? 40 : 0); }
int cublasGetProperty(int part, int* value) { return give(value, part == 0 ? VERSION / 1000 : 0); }
ALIAS(cudaRuntimeGetVersion, cuDriverGetVersion) ALIAS(cudaDriverGetVersion, cuDriverGetVersion)
ALIAS(cudaGetDeviceCount, cuDeviceGetCount)
