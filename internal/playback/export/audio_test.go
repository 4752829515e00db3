package export_test

import (
	"encoding/binary"
	"image"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/playback/replay"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
	"genlock/pipeline/playback"
)

const toneRate, toneHz = 16000, 333

// tone returns packets of AAC, from a microphone whose crystal is off by some ppm. The first is at a time.
func tone(t *testing.T, from, to time.Duration, ppm func(time.Duration) float64) (packets []segment.Sample) {
	var starts []time.Duration
	encoder, err := playback.Codecs{}.AudioEncoder(toneRate, 1, func(p replay.Packet) error {
		// The encoder is one packet late.
		if n := len(packets); n+1 < len(starts) {
			packets = append(packets, segment.Sample{Key: true, Data: slices.Clone(p.Data), Format: p.Format,
				Time: model.Steady(noon.Add(starts[n]).UnixNano()), Duration: starts[n+1] - starts[n]})
		}
		return nil
	})
	must(t, err)
	defer encoder.Close()
	starts = append(starts, from-64*ms)
	for at := from.Seconds(); at < to.Seconds(); {
		starts = append(starts, time.Duration(at*1e9))
		var raw []byte
		for range media.AACFrameLength {
			raw = binary.LittleEndian.AppendUint32(raw, math.Float32bits(float32(0.5*math.Sin(2*math.Pi*toneHz*at))))
			at += 1 / (toneRate * (1 + ppm(time.Duration(at*1e9))*1e-6))
		}
		must(t, encoder.Put(replay.Packet{Data: raw, PTS: time.Duration(len(starts)) * 64 * ms, Duration: 64 * ms}))
	}
	return packets[1:]
}

func TestAChangeBetweenOriginalAndResampledSoundMakesNoClick(t *testing.T) {
	t.Parallel()
	k := take(0, 24*second)
	k.Width, k.Height, k.Audio = 160, 90, "none"
	wanted := request(t, second, 23*second, take(-time.Minute, second))
	own := tone(t, -second, 25*second, func(at time.Duration) float64 {
		return map[bool]float64{false: 600, true: 1000}[at > 5*second && at < 11*second]
	})
	resampled := tone(t, 17*ms, 25*second, func(time.Duration) float64 { return 0 })
	footage, err := cameras.NewFootage(k.Camera, noon)
	must(t, err)
	r := segment.NewRecorder(segment.Options{Dir: wanted.Archive.Dir, Camera: "door", Stream: segment.Main,
		Length: 4 * second, Clock: k.Clock(), Audio: true, Patient: true})
	var video *media.Format
	for range 24 * 25 {
		nalus, key, truth := footage.NextVideo()
		now := model.Steady(truth.Captured.UnixNano())
		for ; own[0].Time <= now; own = own[1:] {
			must(t, r.Original(own[0]))
		}
		for ; resampled[0].Time <= now; resampled = resampled[1:] {
			must(t, r.Audio(resampled[0]))
		}
		if video == nil {
			video = &media.Format{Codec: media.H264, SPS: nalus[0], PPS: nalus[1]}
			must(t, video.ReadParameterSets())
		}
		data, err := h264.AVCC(nalus).Marshal()
		must(t, err)
		must(t, r.Video(segment.Sample{Time: now, Key: key, Data: data, Format: video}))
	}
	must(t, r.Close())
	must(t, wanted.Archive.Refresh(t.Context()))
	var kept []bool
	for p, err := range (replay.Selection{Archive: wanted.Archive, Stream: wanted.Streams[0], From: wanted.From,
		To: wanted.To}).Parts(t.Context()) {
		must(t, err)
		kept = append(kept, p.Record.Audio.Original)
	}
	if got := slices.Compact(kept); !slices.Equal(got, []bool{true, false, true}) {
		t.Fatalf("these segments have the camera's own sound: %v", got)
	}

	path, _ := save(t, wanted)
	raw := testkit.FFmpeg(t, "-i", path, "-map", "0:a", "-f", "f32le", "-")
	x := make([]float32, len(raw)/4)
	_, err = binary.Decode(raw, binary.LittleEndian, x)
	must(t, err)
	// Two samples of a tone give the third, so what is left is the size of a click.
	var click float64
	quietest := math.Inf(1)
	for block := range slices.Chunk(x[toneRate/4:len(x)-toneRate/4], toneRate/50) {
		var peak float64
		for i := 2; i < len(block); i++ {
			click = max(click, math.Abs(float64(block[i]+block[i-2])-2*math.Cos(2*math.Pi*toneHz/toneRate)*float64(block[i-1])))
			peak = max(peak, float64(block[i]))
		}
		quietest = min(quietest, peak)
	}
	t.Logf("the worst step is %.4f, and the quietest 20 ms reach %.2f", click, quietest)
	if click > 0.02 || quietest < 0.4 {
		t.Error("the tone of 0.5 has a click or a hole")
	}
}

// Each of these segments strays as far as one of a minute does at 50 ppm.
func TestOriginalSoundStaysInStepThroughManySegments(t *testing.T) {
	t.Parallel()
	for _, ppm := range []float64{-380, 380} {
		k := take(0, 64*second)
		k.Audio, k.AudioPPM, k.Original, k.Segment = "aac", ppm, true, 8*second
		path, _ := save(t, request(t, 8200*ms, 64*second, k))
		testkit.CheckLips(t, path, testkit.Watch(t, path, 160, 90), image.Rect(0, 0, 160, 90), 54, 2*ms)
	}
}
