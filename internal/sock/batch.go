package sock

import (
	"cmp"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/wait"
)

const (
	// sweepInterval is how often batched streams are emptied. TCP merges what
	// waits in a socket and keeps only the newest timestamp, so a packet looks
	// late if another follows it before the next sweep. None ever looks early.
	sweepInterval = 10 * time.Millisecond

	// waveSize streams are woken together. Each may need a thread while it works,
	// and Go never gives one back.
	waveSize = 16
	// waveStep is 7 sweeps, so that 20 waves in 200 ms each get a sweep of their own.
	waveStep = 7 * sweepInterval

	blockSize = 64 << 10
	// eagerBytes are handed over without waiting for the batch to be due.
	eagerBytes = 1 << 20
	// maxWaiting is where sweeping stops, so that TCP holds the sender back.
	maxWaiting = 4 << 20
)

var blocks = sync.Pool{New: func() any { return new([blockSize]byte) }}

// piece is what one read gave. The last piece in a block frees it.
type piece struct {
	data    []byte
	arrival model.UST
	frees   *[blockSize]byte
}

// batch is a stream that the sweeper reads, and its reader takes over in one go.
type batch struct {
	socket   *Reader
	interval time.Duration
	hurry    func() bool
	wave     int
	ready    chan struct{}

	// These are the sweeper's.
	block   *[blockSize]byte
	used    int
	round   int64
	collect func(fd uintptr) bool

	mu      sync.Mutex // guards waiting, bytes and err
	waiting []piece
	bytes   int
	err     error

	// These are the reader's.
	taken []piece
	next  int
	ended error
}

// Batch makes Read on a TCP stream wait for up to interval, and then give all
// that has come, piece by piece with its arrival. Waking a thread costs more than
// handling a frame, and this wakes many streams together. The goroutine that reads
// must call it, once. It lasts until the first error, which a deadline can bring.
// While hurry, which may be nil, returns true, data waits only for the next sweep.
func (r *Reader) Batch(interval time.Duration, hurry func() bool) {
	b := &batch{socket: &Reader{raw: r.raw, Arrival: r.Arrival}, interval: interval, hurry: hurry,
		ready: make(chan struct{}, 1), used: blockSize}
	b.collect = b.receive
	// Only so much data wakes Go's poller. Without this, the batches merely cost more.
	_ = r.raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVLOWAT, eagerBytes/2)
	})
	r.batch = b
	sweeper.Lock()
	defer sweeper.Unlock()
	b.wave = openWave(sweeper.streams)
	sweeper.streams = append(sweeper.streams, b)
	if len(sweeper.streams) == 1 {
		go sweep()
	}
}

// openWave is the first wave with room for another stream.
func openWave(streams []*batch) int {
	sizes := map[int]int{}
	for _, b := range streams {
		sizes[b.wave]++
	}
	wave := 0
	for sizes[wave] == waveSize {
		wave++
	}
	return wave
}

var sweeper struct {
	sync.Mutex
	streams []*batch
}

// sweep runs for as long as there are streams. It never waits for any of them.
func sweep() {
	tick := newTicker(sweepInterval)
	defer tick.close()
	for more := true; more; {
		tick.wait()
		now := host.Now()
		sweeper.Lock()
		sweeper.streams = slices.DeleteFunc(sweeper.streams, func(b *batch) bool { return !b.sweep(now) })
		more = len(sweeper.streams) > 0
		sweeper.Unlock()
	}
}

// sweep empties the socket, and reports whether the stream goes on.
func (b *batch) sweep(now model.UST) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	before := b.bytes
	err := b.socket.raw.Read(b.collect)
	b.err = cmp.Or(b.err, err)
	round := int64(now.Add(time.Duration(b.wave)*waveStep)) / int64(b.interval)
	due := round != b.round || b.bytes > before && b.hurry != nil && b.hurry()
	if b.err != nil || b.bytes >= eagerBytes || b.bytes > 0 && due {
		b.round = round
		wait.Signal(b.ready)
	}
	return b.err == nil
}

func (b *batch) receive(fd uintptr) bool {
	for s := b.socket; b.bytes < maxWaiting; {
		if b.used == blockSize {
			b.block, b.used = blocks.Get().(*[blockSize]byte), 0
		}
		s.buf = b.block[b.used:]
		switch {
		case !s.recvmsg(fd):
			return true
		case s.err != 0:
			b.err = os.NewSyscallError("read", s.err)
			return true
		case s.n == 0:
			b.err = io.EOF
			return true
		}
		p := piece{data: s.buf[:s.n], arrival: s.Arrival}
		b.used += s.n
		if b.used == blockSize {
			p.frees = b.block
		}
		b.waiting, b.bytes = append(b.waiting, p), b.bytes+s.n
		if p.frees == nil {
			break
		}
	}
	return true
}

// read gives no more than one piece.
func (b *batch) read(into []byte) (int, model.UST, error) {
	for b.next == len(b.taken) {
		if b.ended != nil {
			return 0, 0, b.ended
		}
		<-b.ready
		b.mu.Lock()
		b.taken, b.waiting, b.bytes, b.next, b.ended = b.waiting, b.taken[:0], 0, 0, b.err
		b.mu.Unlock()
	}
	p := &b.taken[b.next]
	n, arrival := copy(into, p.data), p.arrival
	p.data = p.data[n:]
	if len(p.data) == 0 {
		if p.frees != nil {
			blocks.Put(p.frees)
		}
		*p, b.next = piece{}, b.next+1
	}
	return n, arrival, nil
}
