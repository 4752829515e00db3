package testkit

import (
	"encoding/binary"
	"fmt"
	"image"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"genlock/internal/sim/cameras"
	"genlock/internal/sim/picture"
)

// Shown is a picture as ffmpeg shows it, at its time in the file.
type Shown struct {
	At time.Duration
	*image.Gray
}

func frameTimes(t testing.TB, path, stream string) (times []time.Duration) {
	t.Helper()
	text, err := exec.Command("ffprobe", "-v", "error", "-select_streams", stream, "-show_entries", "frame=pts_time",
		"-of", "default=nw=1:nk=1", path).Output()
	Must(t, err)
	for field := range strings.FieldsSeq(string(text)) {
		at, err := time.ParseDuration(field + "s")
		Must(t, err)
		times = append(times, at)
	}
	return times
}

// Watch decodes a file's video at a size.
func Watch(t testing.TB, path string, width, height int) (pictures []Shown) {
	t.Helper()
	pixels := FFmpeg(t, "-i", path, "-map", "0:v", "-fps_mode", "passthrough", "-enc_time_base", "1:90000",
		"-s", fmt.Sprintf("%dx%d", width, height), "-pix_fmt", "gray", "-f", "rawvideo", "-")
	for i, at := range frameTimes(t, path, "v") {
		pictures = append(pictures, Shown{at,
			&image.Gray{Pix: pixels[i*width*height:][:width*height], Stride: width, Rect: image.Rect(0, 0, width, height)}})
	}
	return pictures
}

// CheckLips demands at least so many beeps, each within a limit of its flash.
func CheckLips(t testing.TB, path string, pictures []Shown, box image.Rectangle, minBeeps int, limit time.Duration) {
	t.Helper()
	if worst := Lips(t, path, pictures, box, minBeeps); worst > limit {
		t.Errorf("a beep is %v from its flash, and the limit is %v", worst, limit)
	}
}

// Lips counts samples to each of at least so many beeps, and returns how far the worst is from a flash in a part of
// the pictures.
func Lips(t testing.TB, path string, pictures []Shown, box image.Rectangle, minBeeps int) time.Duration {
	t.Helper()
	var flashes []time.Duration
	for _, p := range pictures {
		if picture.Flash(p.SubImage(box)) {
			flashes = append(flashes, p.At)
		}
	}
	count, worst := 0, time.Duration(0)
	for _, beep := range Beeps(t, path) {
		if beep > pictures[0].At-3*time.Millisecond && beep < pictures[len(pictures)-1].At && flashes != nil {
			i, _ := slices.BinarySearch(flashes, beep-100*time.Millisecond)
			count, worst = count+1, max(worst, (flashes[min(i, len(flashes)-1)]-beep).Abs())
		}
	}
	t.Logf("%d beeps, at worst %v from their flash", count, worst)
	if count < minBeeps {
		t.Errorf("want %d beeps", minBeeps)
	}
	return worst
}

// Beeps returns where in a file each beep begins, for a player that counts samples.
func Beeps(t testing.TB, path string) []time.Duration {
	t.Helper()
	const rate = 16000
	raw := FFmpeg(t, "-i", path, "-map", "0:a", "-ar", strconv.Itoa(rate), "-f", "f32le", "-")
	samples := make([]float32, len(raw)/4)
	_, err := binary.Decode(raw, binary.LittleEndian, samples)
	Must(t, err)
	start, beeps := frameTimes(t, path, "a")[0], cameras.BeepOnsets(samples, rate)
	for i := range beeps {
		beeps[i] += start
	}
	return beeps
}
