package pcap

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"genlock/internal/ingest/depay"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
	"genlock/internal/media/drops"
)

const (
	videoRate = 90000
	// A rate that is nearer than this share to a usual one is taken for it.
	rateTolerance = 0.25
	// minFrames show a clock rate.
	minFrames = 8
)

var usualRates = []int{8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, videoRate}

// describe makes up the description of a stream from some of its packets.
func describe(packets []heldPacket) (sdp.Track, error) {
	payloadType := packets[len(packets)-1].PayloadType
	if static, err := sdp.StaticTrack(payloadType); err == nil {
		return static, nil
	}
	frames := slices.CompactFunc(slices.Clone(packets), func(a, b heldPacket) bool { return a.Timestamp == b.Timestamp })
	if len(frames) < minFrames {
		return sdp.Track{}, fmt.Errorf("too little to find its clock rate: %d timestamps in %v. Capture for longer",
			len(frames), packets[len(packets)-1].at.Sub(packets[0].at).Round(time.Millisecond))
	}
	seen := seenRate(frames)
	if !(seen >= sdp.MinClockRate && seen <= sdp.MaxClockRate) {
		return sdp.Track{}, fmt.Errorf("its timestamps advance by %.0f a second, which is no clock rate", seen)
	}
	t := sdp.Track{PayloadType: payloadType, ClockRate: nominalRate(seen)}
	if t.Format.Codec = videoCodec(packets); t.Format.Codec == "" {
		// No sound is sampled faster than video is stamped.
		t.Format.Codec, t.Opaque = "unknown", map[bool]string{true: "video", false: "audio"}[t.ClockRate >= videoRate]
	}
	return t, nil
}

// seenRate returns the ticks in a second. It is a median over the second half of the frames, which is clear of wild
// stamps and of any burst at the start.
func seenRate(frames []heldPacket) float64 {
	middle := frames[0].at + (frames[len(frames)-1].at-frames[0].at)/2
	from := slices.IndexFunc(frames, func(p heldPacket) bool { return p.at >= middle })
	frames = frames[min(from, len(frames)-minFrames/2):]
	var rates []float64
	for i, later := range frames[len(frames)/2:] {
		rates = append(rates, float64(int32(later.Timestamp-frames[i].Timestamp))/later.at.Sub(frames[i].at).Seconds())
	}
	slices.Sort(rates)
	return rates[len(rates)/2]
}

// nominalRate returns the usual rate that one is near, or else the rate to two figures.
func nominalRate(seen float64) int {
	usual := slices.MinFunc(usualRates, func(a, b int) int {
		return cmp.Compare(math.Abs(float64(a)-seen), math.Abs(float64(b)-seen))
	})
	if math.Abs(seen/float64(usual)-1) < rateTolerance {
		return usual
	}
	// A decimal unit, such as the microsecond, is as likely as a usual rate.
	if decimal := math.Pow(10, math.Round(math.Log10(seen))); math.Abs(seen/decimal-1) < rateTolerance {
		return int(decimal)
	}
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.2g", seen), 64)
	return int(rounded)
}

// videoCodec returns the codec of which the packets hold parameter sets and a key frame, or "".
func videoCodec(packets []heldPacket) (codec media.Codec) {
	// It changes to H.265 by itself.
	frames := depay.New(sdp.Track{Format: media.Format{Codec: media.H264}}, drops.Log{}, func(f depay.Frame) {
		if f.Key && !f.Damaged {
			codec = f.Format.Codec
		}
	})
	for _, p := range packets {
		// Noise passes for a key frame now and then, but also for packets that neither codec has.
		if !frames.Recognizes(p.Payload) && codec == "" && len(p.Payload) > 0 ||
			frames.Push(depay.Packet{RTP: p.Timestamp, Marker: p.Marker, Payload: p.Payload}) != nil {
			return ""
		}
	}
	return codec
}
