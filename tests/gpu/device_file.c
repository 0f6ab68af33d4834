// JAX starts its CUDA plug-in only if /dev/nvidiactl exists. Preloaded, this makes it seem to.
#define _GNU_SOURCE
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

int stat64(const char* path, struct stat64* status) {
  return fstatat64(AT_FDCWD, strcmp(path, "/dev/nvidiactl") ? path : "/dev/null", status, 0);
}
