package web

import (
	"net/http"
	"sync"
	"time"

	"genlock/internal/wait"
)

// lastWait is how long a server that stops waits for its requests. A disk that has stalled may hold one up for good.
const lastWait = 5 * time.Second

// underWay keeps track of the requests that are being handled, since they may still write to the archive after their
// connections have been closed.
type underWay struct {
	next http.Handler
	// handling is held for reading by each request, and for writing once the server has stopped.
	handling sync.RWMutex
}

func (u *underWay) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !u.handling.TryRLock() {
		http.Error(w, "the server is stopping", http.StatusServiceUnavailable)
		return
	}
	defer u.handling.RUnlock()
	u.next.ServeHTTP(w, r)
}

// await refuses further requests, and waits for the others to end.
func (u *underWay) await() {
	ended := make(chan struct{})
	go func() {
		u.handling.Lock()
		close(ended)
	}()
	wait.Closed(ended, lastWait)
}
