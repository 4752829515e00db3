package cameras

import (
	"bytes"
	"encoding/binary"
	"math"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
)

var footageStart = time.Date(2026, 12, 20, 6, 9, 59, 712_345_678, time.UTC)

func need(t *testing.T, tool string) {
	t.Helper()
	if _, err := exec.LookPath(tool); err != nil {
		t.Fatalf("needs %s", tool)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// ffmpeg returns the tool's output, and fails if it reports any error.
func ffmpeg(t *testing.T, input []byte, args string) []byte {
	t.Helper()
	need(t, "ffmpeg")
	cmd := exec.CommandContext(t.Context(), "ffmpeg", strings.Fields("-v error "+args)...)
	var complaints bytes.Buffer
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &complaints
	out, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("ffmpeg: %v: %s", err, &complaints)
	}
	return out
}

func newTestFootage(t *testing.T, cam Camera) *Footage {
	t.Helper()
	if cam.Audio == "aac" {
		need(t, "gst-launch-1.0")
	}
	f, err := NewFootage(cam, footageStart)
	must(t, err)
	t.Cleanup(func() { must(t, f.Close()) })
	return f
}

const decodedRateHz = 44_100

// decodeAudio decodes packets with ffmpeg, and resamples them to decodedRateHz.
func decodeAudio(t *testing.T, codec string, payloads [][]byte) []float32 {
	t.Helper()
	input := bytes.Join(payloads, nil)
	if codec == "aac" {
		var packets mpeg4audio.ADTSPackets
		for _, unit := range payloads {
			packets = append(packets, &mpeg4audio.ADTSPacket{
				Type: mpeg4audio.ObjectTypeAACLC, SampleRate: wideRateHz, ChannelConfig: 1, AU: unit,
			})
		}
		var err error
		input, err = packets.Marshal()
		must(t, err)
	}
	demuxer := map[string]string{"pcmu": "mulaw -ar 8000", "pcma": "alaw -ar 8000", "l16": "s16be -ar 16000", "aac": "aac"}
	raw := ffmpeg(t, input, "-f "+demuxer[codec]+" -i - -ar 44100 -f f32le -")
	samples := make([]float32, len(raw)/4)
	must(t, binary.Read(bytes.NewReader(raw), binary.LittleEndian, samples))
	return samples
}

func TestBeepsStartAtFlashFrames(t *testing.T) {
	t.Parallel()
	for codec := range audioCodecs {
		t.Run(codec, func(t *testing.T) {
			t.Parallel()
			const seconds, audioPPM = 12, -700
			f := newTestFootage(t, Camera{Name: "a", Audio: codec, FPS: 7, VideoPPM: 1300, AudioPPM: audioPPM})
			end := footageStart.Add(seconds * time.Second)
			var flashes []time.Time
			for last := footageStart; last.Before(end); {
				_, _, truth := f.NextVideo()
				if truth.Captured.Unix() != last.Unix() {
					flashes = append(flashes, truth.Captured)
				}
				last = truth.Captured
			}
			var payloads [][]byte
			for payload, _, captured := f.NextAudio(); payload != nil &&
				captured.Before(end); payload, _, captured = f.NextAudio() {
				payloads = append(payloads, payload)
			}

			onsets := BeepOnsets(decodeAudio(t, codec, payloads), decodedRateHz)
			if len(onsets) != seconds || len(flashes) != seconds {
				t.Fatalf("%d beeps and %d flashes, want %d", len(onsets), len(flashes), seconds)
			}
			var worst time.Duration
			for i, onset := range onsets {
				heard := footageStart.Add(time.Duration(float64(onset) / (1 + audioPPM/1e6)))
				worst = max(worst, heard.Sub(flashes[i]).Abs())
			}
			t.Logf("worst error %v", worst)
			if worst > 30*time.Microsecond {
				t.Errorf("a beep is %v from its flash", worst)
			}
		})
	}
}

func TestBeepOnsetsLeavesOutCutBeeps(t *testing.T) {
	const rate = 48_000
	samples := make([]float32, rate)
	for i := range samples {
		at := time.Duration(i) * time.Second / rate
		for _, onset := range []time.Duration{-20, 300, 500, 990} {
			samples[i] += float32(beepSample(at - onset*time.Millisecond))
		}
	}
	clear(samples[rate*310/1000 : rate*330/1000])
	if got := BeepOnsets(samples, rate); len(got) != 1 || (got[0]-500*time.Millisecond).Abs() > time.Microsecond {
		t.Errorf("got %v, want only 500ms", got)
	}
}

func TestToneHasNoClicks(t *testing.T) {
	const toneHz = 437
	f := newTestFootage(t, Camera{Name: "a", Audio: "l16", Tone: toneHz, AudioPPM: 500})
	for range 100 {
		payload, _, captured := f.NextAudio()
		for i := range len(payload) / 2 {
			seconds := captured.Sub(footageStart).Seconds() + float64(i)/(wideRateHz*1.0005)
			want := toneAmplitude * math.MaxInt16 * math.Sin(2*math.Pi*toneHz*seconds)
			if got := int16(binary.BigEndian.Uint16(payload[2*i:])); math.Abs(float64(got)-want) > 1 {
				t.Fatalf("sample at %v s is %d, want %.0f", seconds, got, want)
			}
		}
	}
}

func TestFastCrystalGainsOnTrueTime(t *testing.T) {
	f := newTestFootage(t, Camera{Name: "a", FPS: 1, GOP: 600, VideoPPM: 100, PathDelay: time.Millisecond})
	for range 3600 {
		f.NextVideo()
	}
	_, key, truth := f.NextVideo()
	gain := truth.Nominal - truth.Captured.Sub(footageStart)
	if !key || truth.Nominal != time.Hour || (gain-359_964*time.Microsecond).Abs() > time.Microsecond {
		t.Errorf("key %v, nominal %v, gain %v", key, truth.Nominal, gain)
	}
	if got := truth.Sent.Sub(truth.Captured); got != 61*time.Millisecond {
		t.Errorf("sent %v after capture", got)
	}
}

func TestBitrate(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ asked, low, high int }{{0, 50_000, 500_000}, {4_000_000, 3_990_000, 4_000_000}} {
		f := newTestFootage(t, Camera{Name: "front-door", Bitrate: c.asked})
		var stream []byte
		bits := 0
		for range 25 {
			nalus, _, _ := f.NextVideo()
			for _, nal := range nalus {
				stream = append(append(stream, 0, 0, 0, 1), nal...)
				bits += 8 * len(nal)
			}
		}
		if bits < c.low || bits > c.high {
			t.Errorf("asked for %d bit/s, got %d", c.asked, bits)
		}
		if frames := ffmpeg(t, stream, "-f h264 -i - -vf scale=2:2,format=gray -f rawvideo -"); len(frames) != 25*4 {
			t.Errorf("decoded %d frames, want 25", len(frames)/4)
		}
	}
}
