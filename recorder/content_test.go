package recorder_test

import (
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"genlock/internal/clock/model"
	"genlock/internal/testkit"
)

// joined returns ffmpeg's arguments for reading segments as one stream. One
// decoder then sees them all, as it must for frames and sound to cross a cut.
func joined(t *testing.T, paths []string) []string {
	t.Helper()
	var list strings.Builder
	for _, path := range paths {
		fmt.Fprintf(&list, "file '%s'\n", path)
	}
	name := filepath.Join(t.TempDir(), "list")
	if err := os.WriteFile(name, []byte(list.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	return []string{"-threads", "1", "-f", "concat", "-safe", "0", "-i", name}
}

// frameNumbers decodes the video, and reads the bars that testdata/rtsp-server.c paints.
func frameNumbers(t *testing.T, paths []string) []int {
	t.Helper()
	const bars = 10
	filter := fmt.Sprintf("setpts=N/TB,crop=iw:8:0:4,scale=%d:1:flags=area,format=gray", bars)
	raw := testkit.FFmpeg(t,
		append(joined(t, paths), "-an", "-vf", filter, "-vsync", "passthrough", "-f", "rawvideo", "-")...)
	numbers := make([]int, len(raw)/bars)
	for i, level := range raw {
		numbers[i/bars] |= int(level>>7) << (i % bars)
	}
	return numbers
}

// sound decodes the first audio channel, at the file's own rate, with nothing added for gaps.
func sound(t *testing.T, paths []string) []float32 {
	t.Helper()
	raw := testkit.FFmpeg(t,
		append(joined(t, paths), "-vn", "-af", "asetpts=N/SR/TB,pan=mono|c0=c0", "-f", "f32le", "-")...)
	samples := make([]float32, len(raw)/4)
	for i := range samples {
		samples[i] = math.Float32frombits(binary.LittleEndian.Uint32(raw[4*i:]))
	}
	return samples
}

// packetSums returns the SHA-256 of each stored audio packet.
func packetSums(t *testing.T, paths []string) []string {
	t.Helper()
	var sums []string
	out := testkit.FFmpeg(t, append(joined(t, paths), "-vn", "-c:a", "copy", "-f", "framehash", "-hash", "sha256", "-")...)
	for line := range strings.Lines(string(out)) {
		if !strings.HasPrefix(line, "#") {
			sums = append(sums, strings.TrimSpace(strings.Split(line, ",")[5]))
		}
	}
	return sums
}

// checkTone demands a sine of the given frequency and amplitude throughout, with
// no sample further from it than the fraction noise of that amplitude. It fits
// windows that overlap, so a click, a lost sample or a silence cannot hide.
func checkTone(t *testing.T, samples []float32, rate int, hz, amplitude, noise float64) {
	t.Helper()
	// Encoders fade in and out, and the first file may start before the sound does.
	edge, window := rate/4, rate/20
	if len(samples) < 2*edge+rate {
		t.Fatalf("only %d samples at %d Hz", len(samples), rate)
	}
	worst, worstAt := 0.0, 0
	for start := edge; start+window <= len(samples)-edge; start += window / 2 {
		level, residual := fitSine(samples[start:][:window], hz/float64(rate))
		// On a busy machine the first times are far out, and the sound is slewed to the right ones. That moves its pitch.
		for ppm := -2 * model.MaxSlewPPM; ppm <= 2*model.MaxSlewPPM && !testkit.Accuracy(); ppm += 100 {
			if residual > noise*amplitude {
				_, slewed := fitSine(samples[start:][:window], hz*(1+float64(ppm)*1e-6)/float64(rate))
				residual = min(residual, slewed)
			}
		}
		if math.Abs(level/amplitude-1) > 0.15 {
			t.Fatalf("at sample %d of %d, %g Hz has amplitude %.3f, want %.3f", start, len(samples), hz, level, amplitude)
		}
		if residual > worst {
			worst, worstAt = residual, start
		}
	}
	t.Logf("the sound is within %.1f%% of the tone", 100*worst/amplitude)
	if worst > noise*amplitude {
		t.Errorf("near sample %d of %d the sound leaves the tone by more than %.0f%%", worstAt, len(samples), 100*noise)
	}
}

// fitSine returns the amplitude of the nearest sine of a frequency, and the
// largest distance of a sample from it. The samples must span whole cycles.
func fitSine(samples []float32, cyclesPerSample float64) (amplitude, residual float64) {
	var a, b float64
	for i, sample := range samples {
		sin, cos := math.Sincos(2 * math.Pi * cyclesPerSample * float64(i))
		weight := 2 * float64(sample) / float64(len(samples))
		a, b = a+weight*sin, b+weight*cos
	}
	for i, sample := range samples {
		sin, cos := math.Sincos(2 * math.Pi * cyclesPerSample * float64(i))
		residual = max(residual, math.Abs(float64(sample)-a*sin-b*cos))
	}
	return math.Hypot(a, b), residual
}
