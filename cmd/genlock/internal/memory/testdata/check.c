// Checks the command's av_mallocz and av_calloc. Its argument is a library that brings libavutil's av_free.
#include <dlfcn.h>
#include <limits.h>
#include <malloc.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

void *av_mallocz(size_t size);
void *av_calloc(size_t count, size_t size);

#define CHECK(ok) if (!(ok)) return printf("%s is false at size %zu\n", #ok, size), 1

int main(int count, char **args) {
  size_t size = 0, sizes[] = {0, 1, 4095, (128 << 10) - 1, 128 << 10, (128 << 10) + 4097, 3 << 20};
  void *library = dlopen(args[count - 1], RTLD_NOW);
  CHECK(library);
  void (*av_free)(void *) = dlsym(library, "av_free");
  // Blocks then come from the heap, which is left dirty.
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, INT_MAX);
  for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
    size = sizes[i];
    free(memset(malloc(4 << 20), 0xff, 4 << 20));
    unsigned char *before = memset(malloc(100), 0xff, 100), *block = av_mallocz(size), resident[1];
    CHECK(block && (uintptr_t)block % 64 == 0);
    if (size >= 128 << 10) {
      CHECK(mincore((void *)((uintptr_t)(block + size / 2) & ~0xffffUL), 1, resident) == 0 && !(*resident & 1));
    }
    for (size_t at = 0; at < size; at++) CHECK(block[at] == 0);
    CHECK(before[99] == 0xff);
    av_free(block);
  }
  CHECK(!av_mallocz((size_t)INT_MAX + 1) && !av_calloc(SIZE_MAX / 2 + 2, 2));
  return 0;
}
