package index

// void index_watch_tears(void);
// long index_tears(void);
import "C"

import "sync"

// watchTears keeps the process alive if an index's shared memory is cut short while SQLite has it mapped.
var watchTears = sync.OnceFunc(func() { C.index_watch_tears() })

// tears counts how often that has happened.
func tears() int64 { return int64(C.index_tears()) }
