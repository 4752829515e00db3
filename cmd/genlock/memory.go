package main

// #include <stdlib.h>
// #ifdef __GLIBC__
// #include <malloc.h>
// static void trim(void) { malloc_trim(0); }
// #else
// static void trim(void) {}
// #endif
import "C"

import (
	"context"
	"os"
	"runtime/debug"
	"time"
)

// tendMemory keeps a recorder close to the memory that it needs. Each connection
// holds seconds of frames at its start, and neither allocator gives them back soon.
func tendMemory(ctx context.Context) {
	// Frames make next to no garbage, so a tight collector costs little.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
	for tick := time.Tick(5 * time.Second); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			debug.FreeOSMemory()
			C.trim()
		}
	}
}
