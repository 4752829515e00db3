package budget

import (
	"fmt"
	"runtime"

	"golang.org/x/sys/unix"
)

// Niceness is that of low priority. A test that waits for such work on a busy machine sets it to 0.
var Niceness = 19

// AtLowPriority runs a job on a thread that gives way to all others, as do the threads that its C code starts.
func AtLowPriority(job func() error) error {
	done := make(chan error)
	go func() {
		// Priority cannot be raised again. A thread that is still locked ends with its goroutine.
		runtime.LockOSThread()
		if unix.Gettid() == unix.Getpid() {
			// The main thread cannot end. While it is held here, the job gets another.
			defer runtime.UnlockOSThread()
			done <- AtLowPriority(job)
			return
		}
		// The caller cannot catch a panic of this goroutine, and this process may be recording.
		defer func() {
			if cause := recover(); cause != nil {
				done <- fmt.Errorf("the job has crashed: %v", cause)
			}
		}()
		if err := unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), Niceness); err != nil && Niceness > 0 {
			done <- fmt.Errorf("cannot lower a thread's priority: %w", err)
			return
		}
		done <- job()
	}()
	return <-done
}
