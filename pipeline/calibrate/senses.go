package calibrate

import (
	"encoding/binary"
	"image"
	"math"
	"time"

	"genlock/internal/lab/optical/hearing"
	"genlock/internal/lab/optical/sight"
	"genlock/internal/media"
	"genlock/internal/media/timecode"
	"genlock/internal/playback/replay"
)

const (
	// widestPicture is what pictures are shrunk to. A pattern a tenth as wide still has 8 pixels to a cell.
	widestPicture = 960
	// searchInterval spaces the searches of a whole picture, while the pattern is not in view.
	searchInterval = 150 * time.Millisecond
	// recently is how far back the advice on the picture looks.
	recently = 2 * time.Second
)

// reading is a code and the time of its frame on the joined track.
type reading struct {
	fed  time.Duration
	code timecode.Code
}

// patternReader decodes a camera's pictures and reads the pattern in them.
type patternReader struct {
	replay.Decoder
	finder   sight.Finder
	frames   int
	readings []reading
	// last is a recent picture, and lastAt its time.
	last   *image.Gray
	lastAt time.Duration
	// searchAt is when a lost pattern is next looked for.
	searchAt time.Duration
	// outcomes counts how the looks have ended, and recent does so with a weight that fades.
	outcomes [sight.Read + 1]float64
	recent   [sight.Read + 1]float64
	lookedAt time.Duration
}

func newPatternReader(codecs replay.Codecs) *patternReader {
	e := &patternReader{}
	e.New = func(f media.Format) (replay.Coder, error) {
		width := min(f.Width, widestPicture)
		size := image.Pt(max(width&^7, 8), max((f.Height*width/max(f.Width, 1))&^7, 8))
		return codecs.VideoDecoder(f, size.X, size.Y, func(p replay.Packet) error {
			// The first plane of I420 is the picture in monochrome.
			e.look(&image.Gray{Pix: p.Data[:size.X*size.Y], Stride: size.X, Rect: image.Rectangle{Max: size}}, p.PTS)
			return nil
		})
	}
	return e
}

func (e *patternReader) look(picture *image.Gray, at time.Duration) {
	e.frames++
	if e.last == nil || at-e.lastAt >= time.Second {
		e.last, e.lastAt = &image.Gray{Pix: append([]byte(nil), picture.Pix...), Stride: picture.Stride,
			Rect: picture.Rect}, at
	}
	if !e.finder.Located() && at < e.searchAt {
		return
	}
	code, outcome := e.finder.Find(picture)
	if outcome == sight.Read {
		// The looks before the pattern came into view say nothing of how well it is seen.
		e.recent[sight.Absent] /= 2
		e.readings = append(e.readings, reading{at, code})
	}
	// One blurred frame does not slow the search.
	if len(e.readings) == 0 || at-e.readings[len(e.readings)-1].fed > time.Second {
		e.searchAt = at + searchInterval
	}
	fade := math.Exp(-2 * float64((at - e.lookedAt).Abs()) / float64(recently))
	for i := range e.recent {
		e.recent[i] *= fade
	}
	e.recent[outcome]++
	e.outcomes[outcome]++
	e.lookedAt = at
}

func (e *patternReader) sees() bool {
	return len(e.readings) > 0 && e.lookedAt-e.readings[len(e.readings)-1].fed < recently
}

// advice says what to change, given the counts of outcomes. It is empty if half the looks read the code.
func advice(counts [sight.Read + 1]float64) string {
	unread := counts[sight.Small] + counts[sight.Washed] + counts[sight.Unclear]
	switch {
	case counts[sight.Read] > unread+counts[sight.Absent]:
		return ""
	case unread <= counts[sight.Absent]/4:
		return "face the camera, closer"
	case counts[sight.Small] >= unread/2:
		return "closer"
	case counts[sight.Washed] >= unread/2:
		return "less glare, or a brighter screen"
	default:
		return "hold it still"
	}
}

// chirpFinder decodes a camera's sound and finds the chirps in it.
type chirpFinder struct {
	*replay.Sound
	detector *hearing.Detector
	// chirps has their times on the joined track.
	chirps  []time.Duration
	samples []float32
}

func newChirpFinder(codecs replay.Codecs) *chirpFinder {
	e := &chirpFinder{detector: hearing.NewDetector()}
	e.Sound = replay.NewSound(codecs, hearing.Rate, 1, func(p replay.Packet) error {
		e.samples = e.samples[:0]
		for i := 0; i+4 <= len(p.Data); i += 4 {
			e.samples = append(e.samples, math.Float32frombits(binary.LittleEndian.Uint32(p.Data[i:])))
		}
		e.chirps = append(e.chirps, e.detector.Add(e.samples)...)
		return nil
	})
	return e
}
