package testkit

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/live"
	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/sim/clocksim"
	"genlock/internal/sim/picture"
	"genlock/internal/storage/segment"
)

// Shoot is a connection to a camera on simulated time, recorded through the real clock model. Unlike a Take's, its
// segments hold evidence, and can be wrong at first. The samples are noise that no decoder would take.
type Shoot struct {
	// Camera has a track of video, and may have one of sound after it, at 16 kHz in packets of 1024.
	clocksim.Camera
	Length, Segment time.Duration
	// Start is the host's time when the camera connects. The default is Noon.
	Start time.Time
	// Name is the camera's. The default is "door".
	Name string
	// Booted, if set, is when the host booted, in a boot named "boot".
	Booted   time.Time
	Observer segment.Observer
	// Restless makes the camera change its settings at each key frame.
	Restless bool
	// Original gives the recorder the sound as the camera's own. Nothing resamples it.
	Original bool
	// Prepare, if set, is given the recorder before the first sample.
	Prepare func(*segment.Recorder)

	// film, if set, makes the frames in place of the noise.
	film func(stamped time.Time, key bool) []byte
}

// ShootingCamera returns a well-behaved camera with sound, for a Shoot.
func ShootingCamera(seed uint64) clocksim.Camera {
	audio := clocksim.Audio(30)
	audio.ClockRate, audio.Ticks = 16000, media.AACFrameLength
	return clocksim.Wired(seed, clocksim.Video(30), audio)
}

// Sent is a frame or a packet as the camera made it.
type Sent struct {
	Captured model.Wall
	Data     []byte
}

// Truth is all that the camera of a Shoot has sent.
type Truth struct{ Video, Audio []Sent }

type heldSample struct {
	mark model.Mark
	segment.Sample
}

// shootTrack does for one track what genlockretime does.
type shootTrack struct {
	*live.Track
	format *media.Format
	store  func(segment.Sample) error
	sent   *[]Sent
	held   []heldSample
	film   func(stamped time.Time, key bool) []byte
}

// Record writes the shoot into the archive at dir, with no network and no waiting.
func (s Shoot) Record(t testing.TB, dir string) *Truth {
	t.Helper()
	now, truth := clocksim.Start, &Truth{}
	wall := func(u model.UST) model.Wall { return model.WallOf(cmp.Or(s.Start, Noon)).Add(u.Sub(clocksim.Start)) }
	clock := live.New(live.Options{Host: func() host.State {
		state := host.State{At: now, Wall: wall(now), Synced: true}
		if !s.Booted.IsZero() {
			state.BootID, state.Suspended = "boot", state.Wall.Time().Sub(s.Booted)-time.Duration(now)
		}
		return state
	}})
	r := segment.NewRecorder(segment.Options{
		Dir: dir, Camera: cmp.Or(s.Name, "door"), Stream: segment.Main, Length: cmp.Or(s.Segment, 10*time.Second),
		Clock: clock, Witness: clock.Witness(segment.Main), Observer: s.Observer, Audio: len(s.Tracks) > 1,
		Patient: true,
	})
	if s.Prepare != nil {
		s.Prepare(r)
	}

	var tracks []*shootTrack
	for _, simulated := range s.Tracks {
		config := model.TrackConfig{ClockRate: simulated.ClockRate, Draft: true}
		track := &shootTrack{format: s.format(t, simulated.Audio), store: r.Video, sent: &truth.Video, film: s.film}
		if simulated.Audio {
			config.SampleRate, track.store, track.sent = simulated.ClockRate, r.Audio, &truth.Audio
			if s.Original {
				track.store = r.Original
			}
		}
		track.Track = clock.Connect(segment.Main, config)
		tracks = append(tracks, track)
	}
	noise := rand.NewChaCha8([32]byte{})
	s.Play(s.Length, func(a clocksim.Arrival) {
		now = a.At
		switch track := tracks[a.Track]; {
		case a.IsFrame:
			if n := len(truth.Video); s.Restless && a.Track == 0 && n%25 == 0 {
				track.Describe(fmt.Sprint(n))
			}
			track.observe(a, wall(a.Captured), noise, s.Tracks[a.Track].BFrames)
			track.release(t, now, false)
		case a.IsReport:
			track.Report(a.Report)
		default:
			clock.RoundTrip(a.RoundTrip, model.RoundTripRTSP, a.At)
		}
	})
	for _, track := range tracks {
		track.release(t, now, true)
	}
	Must(t, r.Close())
	return truth
}

func (s Shoot) format(t testing.TB, audio bool) *media.Format {
	t.Helper()
	if audio {
		format, err := media.AACFormat([]byte{0x14, 0x08})
		Must(t, err)
		return &format
	}
	sps, pps := picture.ParameterSets(160, 90, 25)
	if s.film != nil {
		sps, pps = picture.ParameterSets(roomWidth, roomHeight, 25)
	}
	format := &media.Format{Codec: media.H264, SPS: sps, PPS: pps}
	Must(t, format.ReadParameterSets())
	return format
}

// observe makes a sample that begins with its number. There is a key frame about once a second.
func (k *shootTrack) observe(a clocksim.Arrival, captured model.Wall, noise *rand.ChaCha8, bFrames int) {
	number := len(*k.sent)
	data := make([]byte, 8+noise.Uint64()%64)
	_, _ = noise.Read(data) // it cannot fail
	binary.BigEndian.PutUint32(data, uint32(number))
	*k.sent = append(*k.sent, Sent{Captured: captured, Data: data})
	key := a.Frame.Samples > 0 || number%(25-25%(bFrames+1)) == 0
	if k.film != nil {
		data = k.film(captured.Time(), key)
	}
	sample := segment.Sample{Key: key, Data: data, Format: k.format, AfterLoss: a.Frame.Lost > 0}
	k.held = append(k.held, heldSample{k.Observe(a.Frame), sample})
}

func (k *shootTrack) release(t testing.TB, now model.UST, all bool) {
	for ; len(k.held) > 0; k.held = k.held[1:] {
		h := k.held[0]
		stamp, _, ready := k.Release(h.mark, now, all)
		if !ready {
			return
		}
		h.Time, h.Duration = stamp.Time, stamp.Duration
		Must(t, k.store(h.Sample))
	}
}

// Stored is a segment of a Shoot, as it is on the disk.
type Stored struct {
	segment.Record
	Path string
	// Video and Audio are how late each sample's time is.
	Video, Audio []time.Duration
}

// Worst returns the size of the largest error.
func (s Stored) Worst() (worst time.Duration) {
	for _, late := range slices.Concat(s.Video, s.Audio) {
		worst = max(worst, late.Abs())
	}
	return worst
}

// CheckBounds demands that each segment keeps every part of its bound. For the wander, there must be one constant for
// all that have the same run, basis and offset, as the index takes there to be.
func CheckBounds(t testing.TB, all []Stored) {
	t.Helper()
	type stretch struct {
		run, basis string
		offsetUS   int64
	}
	var current stretch
	var lowest, highest int64 // that its constant can be
	for _, s := range all {
		samples := slices.Concat(s.Video, s.Audio)
		late, early := slices.Max(samples).Microseconds(), -slices.Min(samples).Microseconds()
		if max(late, early) > s.BoundUS || late > s.LateUS || early > s.EarlyUS {
			t.Errorf("%s is up to %d µs late and %d µs early, and states %+v", s.Path, late, early, s.Bound)
		}
		if own := (stretch{s.Run, s.Track("video").Basis, s.Track("video").OffsetUS}); own != current {
			current, lowest, highest = own, math.MinInt64, math.MaxInt64
		}
		lowest = max(lowest, slices.Max(s.Video).Microseconds()-s.WanderUS)
		highest = min(highest, slices.Min(s.Video).Microseconds()+s.WanderUS)
		if lowest > highest {
			t.Errorf("no constant is within the wander of %s and those before: %d µs too little", s.Path, lowest-highest)
		}
	}
}

// Check reads the finished segments under dir. It ends the test unless each is sound and named for its start, and
// together they hold the camera's first frames and a stretch of its sound, each sample once and bit for bit.
func (truth *Truth) Check(t testing.TB, dir string) (all []Stored) {
	t.Helper()
	frame, packet := 0, -1
	for _, path := range Files(t, dir, ".mp4") {
		f, err := segment.Open(path, true)
		Must(t, err)
		Must(t, f.Damage)
		want := segment.Path("door", segment.Main, model.WallOfMicros(f.Record.StartUS))
		if !f.Record.Complete || !strings.HasSuffix(path, want) {
			t.Fatalf("%s has the record %+v", path, f.Record)
		}
		all = append(all, Stored{
			Record: f.Record, Path: path,
			Video: compare(t, f, &f.Video, truth.Video, &frame), Audio: compare(t, f, &f.Audio, truth.Audio, &packet),
		})
		Must(t, f.Close())
	}
	return all
}

// compare returns how late a track's samples are. next is the number of the one that is due, or -1 for any.
func compare(t testing.TB, f *segment.File, track *segment.Track, sent []Sent, next *int) (late []time.Duration) {
	t.Helper()
	for _, e := range track.Entries {
		data, err := f.Sample(e, nil)
		Must(t, err)
		number := int(binary.BigEndian.Uint32(data))
		if *next >= 0 && number != *next || number >= len(sent) || !bytes.Equal(data, sent[number].Data) {
			t.Fatalf("%s has %s sample %d where %d belongs, or has changed it", f.Name(), track.Format.Codec, number, *next)
		}
		*next = number + 1
		late = append(late, f.Time(track, e.PTS).Sub(sent[number].Captured))
	}
	return late
}

// Frames counts the video frames in some segments.
func Frames(all []Stored) (n int) {
	for _, s := range all {
		n += len(s.Video)
	}
	return n
}
