package activity

import (
	"math"
	"slices"

	"genlock/internal/media"
	"genlock/internal/storage/segment"
)

const (
	// slightBytes is added to the size of a frame, so that a few bytes more in nearly empty frames count for little.
	slightBytes = 60
	// maxPhases is how many seconds after a key frame are told apart.
	maxPhases = 30
)

// reading is a measure of about one second of a track.
type reading struct {
	// fromMS and toMS count from the start of the segment, so that they hold when it is re-dated.
	fromMS, toMS int32
	// value is the natural logarithm of the mean size of frames, or the sound's level in dB.
	value float32
	// phase numbers the readings from one key frame to the next.
	phase uint8
}

// frameSizes reads a video track. Key frames are left out, unless there are no others. Each reading starts a fixed
// number of frames after a key frame, so that those of one phase have the same mix of frame types.
func frameSizes(video segment.Track) (readings []reading, keysOnly bool) {
	frames := video.Entries
	isKey := func(e segment.Entry) bool { return e.Key }
	keysOnly = !slices.ContainsFunc(frames, func(e segment.Entry) bool { return !e.Key })
	perSecond := frameRate(video)
	ms := func(ticks int64) int32 { return int32(media.Span(ticks-frames[0].DTS, video.Timescale).Milliseconds()) }
	first, phase := 0, 0
	for next := 1; next <= len(frames); next++ {
		count, rest := next-first, frames[next:]
		switch {
		case len(rest) == 0:
			// The last few frames of a file that is being written say too little.
			if 2*count < perSecond {
				continue
			}
		case rest[0].Key:
			if phase == 0 && 4*count < 3*perSecond {
				continue
			}
		default:
			if count < perSecond || len(rest) <= perSecond/2 || slices.ContainsFunc(rest[:perSecond/2+1], isKey) {
				continue
			}
		}
		if size, known := meanSize(frames[first:next], keysOnly); known {
			last := frames[next-1]
			readings = append(readings, reading{
				fromMS: ms(frames[first].DTS), toMS: ms(last.DTS + int64(last.Duration)),
				value: float32(math.Log(size + slightBytes)), phase: uint8(phase),
			})
		}
		first, phase = next, min(phase+1, maxPhases-1)
		if len(rest) > 0 && rest[0].Key {
			phase = 0
		}
	}
	return readings, keysOnly
}

// frameRate is the usual number of frames in a second, and at least 1.
func frameRate(video segment.Track) int {
	lengths := make([]uint32, len(video.Entries))
	for i, e := range video.Entries {
		lengths[i] = e.Duration
	}
	slices.Sort(lengths)
	usual := max(lengths[len(lengths)/2], 1)
	return max(1, int(math.Round(float64(video.Timescale)/float64(usual))))
}

// meanSize knows none if a frame is damaged, since lost packets make it smaller.
func meanSize(frames []segment.Entry, keysOnly bool) (size float64, known bool) {
	var bytes, count float64
	for _, e := range frames {
		if e.Damaged {
			return 0, false
		}
		if e.Key == keysOnly {
			bytes += float64(e.Size)
			count++
		}
	}
	return bytes / max(count, 1), count > 0
}
