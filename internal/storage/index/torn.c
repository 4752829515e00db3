/* SQLite maps the index's -shm file. If that is cut short, the next touch of the mapping raises SIGBUS. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static struct sigaction before;
static atomic_long tears;
static uintptr_t page_size;

static const char *read_hex(const char *text, uintptr_t *value) {
  for (*value = 0; (*text >= '0' && *text <= '9') || (*text >= 'a' && *text <= 'f'); text++)
    *value = *value << 4 | (uintptr_t)(*text <= '9' ? *text - '0' : *text - 'a' + 10);
  return text;
}

/* A line of /proc/self/maps begins with a range, and ends with a path. */
static int maps_index(const char *line, uintptr_t address) {
  uintptr_t from, to;
  read_hex(read_hex(line, &from) + 1, &to);
  return address >= from && address < to && strstr(line, ".db-shm") != NULL;
}

static int in_index(uintptr_t address) {
  int maps = open("/proc/self/maps", O_RDONLY | O_CLOEXEC), found = 0;
  char block[512], line[4400];
  size_t length = 0;
  for (ssize_t count; !found && (count = read(maps, block, sizeof block)) > 0;) {
    for (ssize_t i = 0; i < count && !found; i++) {
      if (block[i] == '\n') {
        line[length] = 0;
        found = maps_index(line, address);
        length = 0;
      } else if (length < sizeof line - 1) {
        line[length++] = block[i];
      }
    }
  }
  close(maps);
  return found;
}

/* A blank page takes the place of the lost one. SQLite goes on, and Go then throws the index away. */
static void on_bus_error(int number, siginfo_t *info, void *context) {
  int saved = errno;
  uintptr_t address = (uintptr_t)info->si_addr;
  if (info->si_code == BUS_ADRERR && in_index(address) &&
      mmap((void *)(address - address % page_size), page_size, PROT_READ | PROT_WRITE,
           MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) != MAP_FAILED)
    atomic_fetch_add(&tears, 1);
  else
    before.sa_sigaction(number, info, context);
  errno = saved;
}

void index_watch_tears(void) {
  page_size = (uintptr_t)sysconf(_SC_PAGESIZE);
  sigaction(SIGBUS, NULL, &before);
  if (before.sa_flags & SA_SIGINFO) {
    struct sigaction action = before;
    action.sa_sigaction = on_bus_error;
    sigaction(SIGBUS, &action, NULL);
  }
}

long index_tears(void) { return atomic_load(&tears); }
