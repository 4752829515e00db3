package segment

import (
	"sync"
	"time"

	"genlock/internal/clock/live"
	"genlock/internal/clock/model"
	"genlock/internal/media/drops"
)

const (
	// fragmentLength is for a stream that syncs by itself. It keeps what a crash can cost under 2 s, with the
	// encoder's delay and the time to sync.
	fragmentLength = 800 * time.Millisecond
	// longestFragment is for a stream whose fragments are cut by its disk's rounds, when a round is late.
	longestFragment = 1500 * time.Millisecond
	// largestFragment keeps a stream with a high bit rate from holding all of a round's video in memory.
	largestFragment = 256 << 10
	// maxSkew is how far one track is waited for. Each can be held for
	// model.HoldLimit on its own.
	maxSkew = model.HoldLimit + 4*time.Second
	// maxAhead is how long sound is kept for video that has yet to come. Some cameras send it a minute late.
	maxAhead = time.Minute + 2*maxSkew
	// draftSkew is how long the first video of a draft waits for sound. With the hold before it, that keeps the
	// first seconds of a connection within what a crash may cost.
	draftSkew = 500 * time.Millisecond
)

// Recorder cuts one stream into segments. Video comes in decoding order. It is
// not safe for concurrent use.
type Recorder struct {
	// mu keeps out the disk's goroutine, which comes for the waiting frames in each round.
	mu      sync.Mutex
	options Options
	disk    *disk
	run     string
	// recovered is the record of the damaged segment that is being rewritten.
	recovered *Record

	// early is the video that waits for the first audio. Its data lies in earlyData.
	early      []earlyFrame
	earlyData  blockBuffer
	earlySince model.UST
	// files are open segments. All but the last wait only for their audio.
	files   []*file
	latest  model.Steady // of video
	cadence videoCadence
	// broken is set from a break until the next key frame.
	broken bool

	// Each segment takes its sound from audio or from original, as drift decides.
	audio, original soundQueue
	drift           drift
	// lastLength is that of the last segment that was due. Rare key frames make it more than the option.
	lastLength time.Duration
	// picture and sound are where the latest frame and the latest packet came from.
	picture, sound live.Place
	closing        bool
}

type earlyFrame struct {
	Sample
	size int
}

// NewRecorder returns a recorder, which must be closed.
func NewRecorder(options Options) *Recorder {
	r := &Recorder{options: options, run: options.Run}
	r.disk = newDisk(options, r.gather)
	return r
}

// gather submits the frames that wait, so that a round leaves as little as possible behind.
func (r *Recorder) gather() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.files) > 0 && !r.broken {
		r.files[len(r.files)-1].cutVideo()
	}
	r.disk.member.Taken()
}

// SetLength changes the length of segments, from the open one on.
func (r *Recorder) SetLength(length time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.options.Length = length
}

// Video adds a frame. After an error the recorder can only be closed.
func (r *Recorder) Video(s Sample) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if (len(r.files) == 0 && len(r.early) == 0 || r.broken) && !s.Key {
		r.options.Log.Track("video").Drop(drops.BeforeKeyFrame, 1)
		return nil
	}
	s.place = r.place("video", s.Time)
	if len(r.files) == 0 && r.options.Audio && r.audio.format == nil && r.original.format == nil {
		r.earlyData.add(s.Data)
		size := len(s.Data)
		s.Data = nil
		r.early = append(r.early, earlyFrame{s, size})
		if r.awaitsSound() {
			return nil
		}
		r.endAudio()
	} else {
		r.addVideo(s)
	}
	return r.disk.failure()
}

func (r *Recorder) place(kind string, at model.Steady) live.Place {
	if r.options.Witness == nil {
		return live.Place{}
	}
	return r.options.Witness.Place(kind, at)
}

// awaitsSound reports whether the first segment can wait any longer to learn the format of its sound.
func (r *Recorder) awaitsSound() bool {
	first, last := r.early[0], r.early[len(r.early)-1]
	if !last.place.Draft {
		return time.Duration(last.Time-first.Time) < maxSkew
	}
	now := r.options.Witness.Wall().Now
	if len(r.early) == 1 {
		r.earlySince = now
	}
	return now.Sub(r.earlySince) < draftSkew
}

// Break ends the run. The video that follows comes from another connection.
func (r *Recorder) Break() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.endRun()
}

func (r *Recorder) endRun() {
	r.releaseEarly()
	if len(r.files) > 0 && !r.broken {
		r.broken = true
		last := r.files[len(r.files)-1]
		last.endVideo(r.latest+model.Steady(r.cadence.interval()), !r.stepped(last))
	}
}

// EndAudio says that no sound need be waited for.
func (r *Recorder) EndAudio() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.endAudio()
}

func (r *Recorder) endAudio() {
	r.options.Audio = false
	r.releaseEarly()
}

func (r *Recorder) releaseEarly() {
	var data []byte
	for _, frame := range r.early {
		blocks := r.earlyData.take(frame.size)
		for _, block := range blocks {
			data = append(data, block...)
		}
		blocks.release()
		frame.Data, data = data, data[:0]
		r.addVideo(frame.Sample)
	}
	r.early = nil
}

func (r *Recorder) addVideo(s Sample) {
	r.picture = s.place
	if s.Key {
		r.rotate(s)
	}
	r.latest = max(r.latest, s.Time)
	current := r.files[len(r.files)-1]
	current.addVideo(s)
	r.distributeAudio(r.latest)
	current.flushVideo()
}

// Close finishes every segment, and waits until they are on the disk.
func (r *Recorder) Close() error {
	r.mu.Lock()
	r.closing = true
	r.endAudio()
	r.endRun()
	if len(r.files) > 0 {
		r.distributeAudio(r.files[len(r.files)-1].end)
	}
	r.dropSound(&r.audio, len(r.audio.waiting))
	r.dropSound(&r.original, len(r.original.waiting))
	for _, f := range r.files {
		f.finish()
	}
	r.files = nil
	r.mu.Unlock()
	return r.disk.close()
}
