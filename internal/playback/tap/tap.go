// Package tap hands the frames of a stream to live viewers as they are recorded. It never holds up the recording.
package tap

import (
	"bytes"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/live"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media"
	"genlock/internal/storage/segment"
)

const (
	// maxKept limits the frames that are kept since the last key frame.
	maxKept = 16 << 20
	// minStep is the change of a track's correction that counts as a break in Frame.Time.
	minStep = 5 * time.Millisecond
)

// Frame is a video frame or a packet of sound. Video comes in decoding order.
type Frame struct {
	// Time is the capture time. What has been learned about it is applied at each key frame.
	Time model.Wall
	// Duration is set for sound only.
	Duration     time.Duration
	Key, Damaged bool
	// Break marks a track's first frame after a reconnection, or after a step in Time. It is always a key frame.
	Break bool
	// Data is shared between subscribers, and must not be changed.
	Data   []byte
	Format *media.Format

	// Stamp runs at the true rate, and never steps within a Connection. Stamp plus Correction is the best time so
	// far. Sure is false in the first seconds of a connection, while that may yet move by much.
	Stamp      model.Steady
	Correction time.Duration
	Sure       bool
	Connection int64
}

// Tap is the live side of one stream. It outlives the stream's connections.
//
// The zero Tap has no clock. It takes frames through Pass, and cannot tell the time.
type Tap struct {
	clock   *live.Clock
	witness *live.Witness
	stream  string
	watched atomic.Bool

	mu           sync.Mutex
	video, audio track
	subscribers  []*Subscription
	closed       bool
	// With keep set, kept are the frames since the last key frame. Their data lies in store, which is reused.
	keep  bool
	kept  []keptFrame
	store []byte
}

// keptFrame has a share once a subscriber has needed its data, which the next ones then use too.
type keptFrame struct {
	Frame
	share *share
}

type track struct {
	format *media.Format
	// since is when the first frame came.
	since time.Time
	// connection is that of the last frame that was dated, and applied the correction in its Time.
	connection int64
	applied    time.Duration
}

// New returns the tap of one of a camera's streams.
func New(clock *live.Clock, stream string) *Tap {
	return &Tap{clock: clock, witness: clock.Witness(stream), stream: stream}
}

// Keep says whether to keep the frames since the last key frame, so that a subscriber has a picture at once.
func (t *Tap) Keep(on bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.keep = on
	if !on {
		t.kept, t.store = nil, nil
	}
}

// Watched reports whether anyone is subscribed.
func (t *Tap) Watched() bool { return t.watched.Load() }

// Formats returns the latest formats, which are nil for a track that has had no frame, and how long ago video began.
func (t *Tap) Formats() (video, audio *media.Format, age time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.video.format, t.audio.format, time.Since(t.video.since)
}

// Now returns the present, on the timeline of stamps and in wall time.
func (t *Tap) Now() (model.Steady, model.Wall) {
	now := t.clock.Steady(host.Now())
	return now, t.clock.Wall(now)
}

// Trust says how far the best times so far can be trusted.
func (t *Tap) Trust() quality.Time { return t.clock.Trust(t.stream) }

// Quality returns the most that the best times so far can be off, and how long after capture frames come.
func (t *Tap) Quality() (bound, delay time.Duration) {
	trust := t.clock.Trust(t.stream)
	for _, track := range trust.Tracks {
		delay = max(delay, time.Duration(track.DelayUS)*time.Microsecond)
	}
	return time.Duration(trust.BoundUS) * time.Microsecond, delay
}

// Offer takes a sample on its way to the disk. It copies the data if it needs it.
func (t *Tap) Offer(s segment.Sample) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if track := t.trackOf(s.Format); t.keep || len(t.subscribers) > 0 {
		t.hand(t.date(track, s))
	}
}

// Pass takes a frame that another tap has dated.
func (t *Tap) Pass(f Frame) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.trackOf(f.Format)
	t.hand(f)
}

// trackOf notes the format of a frame that has come.
func (t *Tap) trackOf(format *media.Format) *track {
	track := &t.audio
	if format.Codec.IsVideo() {
		track = &t.video
	}
	if track.format == nil {
		track.since = time.Now()
	}
	track.format = format
	return track
}

func (t *Tap) hand(f Frame) {
	var data *share
	if len(t.subscribers) > 0 {
		data = &share{data: bytes.Clone(f.Data)}
		t.subscribers = slices.DeleteFunc(t.subscribers, func(sub *Subscription) bool { return !sub.add(f, data) })
		t.watched.Store(len(t.subscribers) > 0)
		viewers.enforce()
	}
	if t.keep {
		t.remember(keptFrame{f, data})
	}
}

func (t *Tap) date(track *track, s segment.Sample) Frame {
	f := Frame{Duration: max(0, s.Duration), Key: s.Key || track == &t.audio, Damaged: s.Damaged, Data: s.Data,
		Format: s.Format, Stamp: s.Time, Sure: true}
	if log := t.witness.Place(s.Format.Codec.Kind(), s.Time).Log; log != nil {
		f.Connection = log.ID()
		f.Correction, f.Sure = t.witness.Correction(log)
	}
	if f.Key {
		f.Break = f.Connection != track.connection || (f.Correction-track.applied).Abs() > minStep
		track.connection, track.applied = f.Connection, f.Correction
	}
	f.Time = t.clock.Wall(s.Time).Add(track.applied)
	return f
}

func (t *Tap) remember(f keptFrame) {
	opens := f.Key && f.Format.Codec.IsVideo()
	if opens || len(t.store)+len(f.Data) > maxKept {
		clear(t.kept)
		t.kept, t.store = t.kept[:0], t.store[:0]
	}
	if len(f.Data) > maxKept || !opens && len(t.kept) == 0 {
		return
	}
	t.store = append(t.store, f.Data...)
	f.Data = t.store[len(t.store)-len(f.Data):]
	t.kept = append(t.kept, f)
}

// Subscribe starts with the frames since the last key frame if they are kept, and otherwise with the next frame,
// which need not be a key frame.
func (t *Tap) Subscribe() *Subscription { return t.subscribe(true) }

// SubscribeFromNow starts with the next frame, which need not be a key frame.
func (t *Tap) SubscribeFromNow() *Subscription { return t.subscribe(false) }

func (t *Tap) subscribe(withKept bool) *Subscription {
	t.mu.Lock()
	defer t.mu.Unlock()
	sub := newSubscription(t)
	if t.closed {
		sub.end(ErrClosed)
		return sub
	}
	// Where the budget is short, a newcomer waits for the next key frame.
	if withKept && viewers.held.Load()+int64(len(t.store)+len(t.kept)*entryBytes) <= MaxHeld {
		for i := range t.kept {
			f := &t.kept[i]
			if f.share == nil {
				f.share = &share{data: bytes.Clone(f.Data)}
			}
			sub.add(f.Frame, f.share)
		}
	}
	t.subscribers = append(t.subscribers, sub)
	t.watched.Store(true)
	return sub
}

func (t *Tap) unsubscribe(sub *Subscription) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.subscribers = slices.DeleteFunc(t.subscribers, func(s *Subscription) bool { return s == sub })
	t.watched.Store(len(t.subscribers) > 0)
}

// Close ends every subscription with ErrClosed.
func (t *Tap) Close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, sub := range t.subscribers {
		sub.end(ErrClosed)
	}
	t.subscribers, t.closed = nil, true
	t.watched.Store(false)
}
