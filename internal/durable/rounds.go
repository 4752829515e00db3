package durable

import (
	"os"
	"sync"
	"sync/atomic"
	"time"

	"genlock/internal/volume"
	"genlock/internal/wait"
)

const (
	// RoundInterval is the usual time from one round of syncs to the next.
	RoundInterval = time.Second
	// oldest is the age by which data is to be on the disk. It leaves 0.5 s of the 2 s that a power cut may cost for
	// the camera's delay, and for a round that takes longer than the last.
	oldest = 1500 * time.Millisecond
	// shortestInterval limits the early rounds that old data can ask for.
	shortestInterval = 200 * time.Millisecond
	// patience is how long a round waits for a member that is slow to write.
	patience = 300 * time.Millisecond
	tick     = 100 * time.Millisecond
)

// disks holds the rounds of each device that has members.
var disks = struct {
	sync.Mutex
	byDevice map[uint64]*rounds
}{byDevice: map[uint64]*rounds{}}

// Member is a writer that syncs at the same moment as the others on its disk. The file system then commits its
// journal once for all of them, and the kernel merges their flushes.
//
// A round decides only when. Each member still syncs its own files and gets its own errors, so what is durable never
// depends on another member. The zero value has not joined.
type Member struct {
	// since is when the oldest data that no round has taken arose.
	since atomic.Pointer[time.Time]
	disk  atomic.Pointer[rounds]
	calls chan *Round
	// busy lasts from a call until Done.
	busy atomic.Bool
}

// Join enters the rounds of the disk that holds a file. It does nothing where syncs cannot be merged, since they would
// only stand in line there.
func (m *Member) Join(file *os.File) {
	device, merges := volume.MergesSyncs(file)
	if !merges {
		return
	}
	disks.Lock()
	defer disks.Unlock()
	r := disks.byDevice[device]
	if r == nil {
		r = &rounds{device: device, members: map[*Member]bool{}, next: newRound()}
		disks.byDevice[device] = r
		go r.run()
	}
	m.calls, r.members[m] = make(chan *Round, 1), true
	m.disk.Store(r)
}

// Joined reports whether the member gets calls.
func (m *Member) Joined() bool { return m.disk.Load() != nil }

// Leave ends the membership. It is for the goroutine that joined, as is Calls.
func (m *Member) Leave() {
	r := m.disk.Swap(nil)
	if r == nil {
		return
	}
	disks.Lock()
	defer disks.Unlock()
	delete(r.members, m)
	select {
	case round := <-m.calls:
		round.writing.done()
		round.syncing.done()
	default:
	}
}

// Calls gives the rounds as they begin. The member writes what it has, calls Ready, syncs, and calls Done.
func (m *Member) Calls() <-chan *Round { return m.calls }

// Owe says that data of some age waits for a round, which then comes early if it has to. Calls to Owe and Taken must
// not overlap.
func (m *Member) Owe(age time.Duration) {
	if since := m.since.Load(); since == nil || time.Since(*since) < age {
		m.since.Store(new(time.Now().Add(-age)))
	}
}

// Taken says that all that was owed is in the present round.
func (m *Member) Taken() { m.since.Store(nil) }

// Ready waits until the other members have written too.
func (m *Member) Ready(r *Round) {
	r.writing.done()
	<-r.written
}

// Done ends the member's part in a round.
func (m *Member) Done(r *Round) {
	m.busy.Store(false)
	r.syncing.done()
}

// Await waits for the moment at which the members next sync, or for cancel. Any goroutine may call it.
func (m *Member) Await(cancel <-chan struct{}) { m.disk.Load().await(cancel) }

// InRounds returns a pace that waits for the next round of a folder's disk, if that has rounds, or for cancel.
func InRounds(dir string, cancel <-chan struct{}) Pace {
	return func() {
		device := volume.Device(dir)
		disks.Lock()
		r := disks.byDevice[device]
		disks.Unlock()
		r.await(cancel)
	}
}

func (r *rounds) await(cancel <-chan struct{}) {
	if r == nil {
		return
	}
	disks.Lock()
	next := r.next
	disks.Unlock()
	select {
	case <-next.written:
	case <-cancel:
	}
}

// Round is one occasion on which a disk's members sync.
type Round struct {
	writing, syncing countdown
	// written is closed when it is time to sync.
	written chan struct{}
}

func newRound() *Round {
	r := &Round{written: make(chan struct{})}
	for _, c := range []*countdown{&r.writing, &r.syncing} {
		c.zero = make(chan struct{})
		c.left.Store(1) // for the caller of the members
	}
	return r
}

type countdown struct {
	left atomic.Int64
	zero chan struct{}
}

func (c *countdown) done() {
	if c.left.Add(-1) == 0 {
		close(c.zero)
	}
}

// rounds belongs to one disk. The lock of disks guards it, and is never held while a disk is asked for anything.
type rounds struct {
	device  uint64
	members map[*Member]bool
	next    *Round
}

func (r *rounds) run() {
	for {
		began := time.Now()
		round, last := r.call()
		wait.Closed(round.writing.zero, patience)
		close(round.written)
		if last {
			return
		}
		wait.Closed(round.syncing.zero, RoundInterval-time.Since(began))
		took := time.Since(began)
		time.Sleep(shortestInterval - took)
		for time.Since(began) < RoundInterval && !r.owed(oldest-took-tick) {
			time.Sleep(min(tick, RoundInterval-time.Since(began)))
		}
	}
}

// call begins a round, without the members that are still in an earlier one. With no members left, it is the last.
func (r *rounds) call() (round *Round, last bool) {
	disks.Lock()
	defer disks.Unlock()
	round = r.next
	for m := range r.members {
		if !m.busy.Swap(true) {
			round.writing.left.Add(1)
			round.syncing.left.Add(1)
			m.calls <- round
		}
	}
	round.writing.done()
	round.syncing.done()
	if len(r.members) == 0 {
		delete(disks.byDevice, r.device)
		return round, true
	}
	r.next = newRound()
	return round, false
}

// owed reports whether a member that could take part in a round has data of some age.
func (r *rounds) owed(age time.Duration) bool {
	disks.Lock()
	defer disks.Unlock()
	now := time.Now()
	for m := range r.members {
		if since := m.since.Load(); since != nil && !m.busy.Load() && now.Sub(*since) >= age {
			return true
		}
	}
	return false
}
