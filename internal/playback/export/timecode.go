package export

import (
	"cmp"
	"math"
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/media/box"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/segment"
)

// addTimecode adds a QuickTime timecode track, which gives the time of day at the movie's zero. It drops no frames.
func (m *movie) addTimecode(zero time.Time, rate media.FrameRate) {
	const wrapsAtMidnight = 2
	// The track has one byte for the rate, so a higher one counts every second frame or so.
	rate.Seconds *= 1 + (rate.Nominal()-1)/math.MaxUint8
	if rate.Frames < rate.Seconds {
		rate = media.FrameRate{Frames: 1, Seconds: 1}
	}
	var b box.Builder
	b.Box("tmcd", func() {
		b.U16(0, 0, 0, 1) // the data reference
		b.U32(0, wrapsAtMidnight, uint32(rate.Frames), uint32(rate.Seconds))
		b.Raw([]byte{byte(rate.Nominal()), 0})
	})
	// The one sample's length must fit in 31 bits.
	t := m.addTrack("tmcd", min(rate.Frames, 1000*rate.Nominal()))
	t.descriptions = [][]byte{b.Bytes}

	hour, minute, second := zero.Clock()
	perSecond := int64(rate.Nominal())
	frame := int64(hour*3600+minute*60+second)*perSecond + media.Ticks(time.Duration(zero.Nanosecond()), rate.Nominal())
	var first box.Builder
	first.U32(uint32(frame % (24 * 3600 * perSecond)))
	m.addData(t, sample{duration: min(media.Ticks(m.length, t.timescale), math.MaxInt32), key: true, description: 1},
		first.Bytes)
}

// nominalRate returns the whole frame rate that is nearest to a part's usual one.
func nominalRate(p *replay.Part) media.FrameRate {
	frames := slices.SortedFunc(slices.Values(p.Video.Entries), func(a, b segment.Entry) int {
		return cmp.Compare(a.Duration, b.Duration)
	})
	usual := media.FrameRate{Frames: p.Video.Timescale, Seconds: max(1, int(frames[len(frames)/2].Duration))}
	return media.FrameRate{Frames: usual.Nominal(), Seconds: 1}
}

// startTimes returns a CorrectStartTimeBox of the ONVIF Export File Format. It dates the first sample of each track,
// whether or not an edit list hides it.
func (m *movie) startTimes(zero model.Wall) node {
	const epoch = 11_644_473_600 * 10_000_000 // 1970, in units of 100 ns since 1601
	var b box.Builder
	b.U32(uint32(len(m.tracks)))
	for i, t := range m.tracks {
		b.U32(uint32(i + 1))
		b.U64(uint64(epoch + zero.Add(media.Span(t.first.dts, t.timescale)).Time().UnixNano()/100))
	}
	return node{name: "cstb", bytes: b.Bytes}
}
