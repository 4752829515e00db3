// Package status keeps the live state of a recorder, for terminals, pages and
// metrics. It counts what has reached the disk, not what was received.
package status

import (
	"errors"
	"sync"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media/drops"
	"genlock/internal/storage/segment"
)

// State is what a stream is doing.
type State string

// The states.
const (
	Connecting  State = "connecting"
	Recording   State = "recording"
	Down        State = "down"
	OffSchedule State = "off schedule"
	// Asleep is the state of a battery camera between events.
	Asleep State = "asleep"
	// Undecodable is that of a stream whose video is stored, but does not play.
	Undecodable State = "undecodable"
)

// rateSpan is how far back frame and bit rates look.
const rateSpan = 5 * time.Second

// Stream is the state of one stream at one moment.
type Stream struct {
	Camera string `json:"camera"`
	Stream string `json:"stream"`
	State  State  `json:"state"`
	// Node is the node of a cluster that has the stream.
	Node string `json:"node,omitempty"`
	// SinceUS is when the state began. A stream stays down while it retries.
	SinceUS   int64  `json:"since_us"`
	LastError string `json:"last_error,omitempty"`
	// Undecodable says why the video did not play when it was last tried.
	Undecodable string `json:"undecodable,omitempty"`
	// DiskFailed means that LastError is a failure to write. It is known only inside the recorder.
	DiskFailed bool   `json:"-"`
	Format     string `json:"format,omitempty"`

	FPS     float64 `json:"fps"`
	Bitrate float64 `json:"bitrate"`
	// The counts run from the start of the recorder.
	Frames     int64 `json:"frames"`
	Bytes      int64 `json:"bytes"`
	Gaps       int64 `json:"gaps"`
	Reconnects int64 `json:"reconnects"`
	// DamagedFrames counts those in finished segments that lost packets have damaged.
	DamagedFrames int64 `json:"damaged_frames"`
	// Dropped has all that was lost or discarded, by reason.
	Dropped []drops.Count `json:"dropped,omitempty"`
	// LastFrameUS is the capture time of the end of what is on disk, and
	// LastWriteAge the seconds since it was written, or since the start.
	LastFrameUS  int64   `json:"last_frame_us,omitempty"`
	LastWriteAge float64 `json:"last_write_age_s"`

	// Sound is absent if the stream has never had any.
	Sound *Sound `json:"sound,omitempty"`
	// Events is present on the main stream of a camera whose events are wanted.
	Events *Events `json:"events,omitempty"`
	// Time is absent until something has been recorded.
	Time *quality.Time `json:"time,omitempty"`
	// Words are those for the bound in Time.
	quality.Words
	quality.Constant
	// ConfirmedUS is when the scene last agreed with the measured offset.
	ConfirmedUS int64 `json:"constant_confirmed_us,omitempty"`
}

// Wanted reports whether the stream should be writing.
func (s Stream) Wanted() bool { return s.State != OffSchedule && s.State != Asleep }

// Stopped reports whether the stream should be writing, and has not for some time.
func (s Stream) Stopped(after time.Duration) bool {
	return s.Wanted() && s.LastWriteAge > after.Seconds()
}

type progress struct {
	until         model.Wall
	frames, bytes int64
}

// Monitor follows one stream. It is safe for concurrent use.
type Monitor struct {
	trust func() quality.Time
	tally *drops.Tally

	mu     sync.Mutex
	stream Stream
	// stalled is set while the stream is down but its connection may still deliver.
	stalled   bool
	lastWrite time.Time
	recent    []progress
	// entered is when the state began.
	entered time.Time
	sound   soundState
}

// NewMonitor starts a stream as connecting.
func NewMonitor(camera, stream string, tally *drops.Tally, trust func() quality.Time) *Monitor {
	m := &Monitor{trust: trust, tally: tally, stream: Stream{Camera: camera, Stream: stream}, lastWrite: time.Now()}
	m.enter(Connecting)
	return m
}

func (m *Monitor) enter(state State) (changed bool) {
	changed = m.stream.State != state
	if changed {
		m.entered = time.Now()
		m.stream.State, m.stream.SinceUS = state, m.entered.UnixMicro()
		m.recent = m.recent[:0]
	}
	return changed
}

// Connecting notes a new attempt.
func (m *Monitor) Connecting() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.stream.State == Down {
		m.stream.Reconnects++
	} else if m.stream.State != Asleep && m.enter(Connecting) {
		m.lastWrite = time.Now()
	}
}

// Down notes a failure, and reports whether the stream was not down before.
func (m *Monitor) Down(err error) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.stream.State == Recording || m.stalled {
		m.stream.Gaps++
	}
	m.stream.LastError, m.stalled = err.Error(), false
	m.stream.DiskFailed = errors.Is(err, segment.ErrDisk)
	return m.enter(Down)
}

// Stalled notes that video has stopped on a connection that may yet deliver all of it.
func (m *Monitor) Stalled(cause string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.stream.LastError, m.stalled = cause, m.stalled || m.stream.State == Recording
	m.stream.DiskFailed = false
	m.enter(Down)
}

// TakenOver notes that a new connection has replaced a stalled one.
func (m *Monitor) TakenOver() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.stream.Gaps++
	m.stream.Reconnects++
}

// Resting notes that the schedule does not want the stream recorded, and reports
// whether that is news.
func (m *Monitor) Resting() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.enter(OffSchedule)
}

// Asleep notes that a camera has no stream, as is usual for it.
func (m *Monitor) Asleep() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.stalled = m.stream.State == Recording
	m.enter(Asleep)
}

// SetUndecodable notes why the video does not play, or with "" that it does.
func (m *Monitor) SetUndecodable(problem string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.stream.Undecodable = problem
}

// Opened notes a new segment, and returns the state before it.
func (m *Monitor) Opened(format string) State {
	m.mu.Lock()
	defer m.mu.Unlock()
	before := m.stream.State
	if m.stream.Format = format; before == Asleep {
		m.lastWrite = time.Now()
	}
	m.enter(Recording)
	return before
}

// Wrote notes frames that are on the disk.
func (m *Monitor) Wrote(frames int, bytes int64, until model.Wall) {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := &m.stream
	s.Frames, s.Bytes = s.Frames+int64(frames), s.Bytes+bytes
	if frames == 0 {
		return
	}
	if m.stalled {
		m.stalled = false
		m.enter(Recording)
	}
	s.LastFrameUS, m.lastWrite = until.Micros(), time.Now()
	m.recent = append(m.recent, progress{until: until, frames: s.Frames, bytes: s.Bytes})
	for len(m.recent) > 2 && until.Sub(m.recent[1].until).Abs() >= rateSpan {
		m.recent = m.recent[:copy(m.recent, m.recent[1:])]
	}
}

// Finished counts the gaps and the damaged frames inside a finished segment.
func (m *Monitor) Finished(gaps, damagedFrames int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.stream.Gaps += gaps
	m.stream.DamagedFrames += damagedFrames
}

// Frames returns the number of frames written.
func (m *Monitor) Frames() int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.stream.Frames
}

// Brief returns the state without the rates, the sound, the drops and the time, which cost more to get.
func (m *Monitor) Brief() Stream {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.stream
	s.LastWriteAge = time.Since(m.lastWrite).Seconds()
	return s
}

// Snapshot returns the present state.
func (m *Monitor) Snapshot() Stream {
	m.mu.Lock()
	s := m.stream
	s.LastWriteAge = time.Since(m.lastWrite).Seconds()
	if n := len(m.recent); n > 1 && s.LastWriteAge < rateSpan.Seconds() {
		first, last := m.recent[0], m.recent[n-1]
		if span := last.until.Sub(first.until).Seconds(); span > 0 {
			s.FPS, s.Bitrate = float64(last.frames-first.frames)/span, 8*float64(last.bytes-first.bytes)/span
		}
	}
	var recording time.Time
	if s.State == Recording {
		recording = m.entered
	}
	s.Sound = m.sound.snapshot(recording)
	m.mu.Unlock()
	if s.Dropped = m.tally.Counts(); s.State == Recording && s.Undecodable != "" {
		s.State = Undecodable
	}
	if s.Frames > 0 {
		s.Time = new(m.trust())
		s.Words, s.Constant = s.Time.Words(), s.Time.Constant()
	}
	return s
}
