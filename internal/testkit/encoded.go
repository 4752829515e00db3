package testkit

import (
	"cmp"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/storage/segment"
)

// Encode runs ffmpeg with some arguments, which are split at spaces, and returns the path of the MP4 that it has made.
// The video must come first.
func Encode(t testing.TB, arguments string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "encoded.mp4")
	FFmpeg(t, append(strings.Fields(arguments), "-movflags", "frag_keyframe+delay_moov", path)...)
	return path
}

type probedPacket struct {
	Track    int     `json:"stream_index"`
	Shown    float64 `json:"pts_time,string"`
	Decoded  float64 `json:"dts_time,string"`
	Duration float64 `json:"duration_time,string"`
	Offset   int     `json:"pos,string"`
	Size     int     `json:"size,string"`
	Flags    string  `json:"flags"`
}

// Import records a file from Encode into the archive at dir. Of the take, only the name, stream, start and segment
// length count.
func Import(t testing.TB, dir, path string, k Take) {
	t.Helper()
	data, err := os.ReadFile(path)
	Must(t, err)
	tracks, err := media.ReadMP4Header(data)
	Must(t, err)
	text, err := exec.CommandContext(t.Context(), "ffprobe", "-v", "error", "-show_packets", "-of", "json", path).Output()
	Must(t, err)
	var probed struct{ Packets []probedPacket }
	Must(t, json.Unmarshal(text, &probed))
	slices.SortStableFunc(probed.Packets, func(a, b probedPacket) int { return cmp.Compare(a.Decoded, b.Decoded) })

	r := k.recorder(dir, time.Minute, len(tracks) > 1)
	seconds := func(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
	first := probed.Packets[slices.IndexFunc(probed.Packets, func(p probedPacket) bool { return p.Track == 0 })]
	for _, p := range probed.Packets {
		sample := segment.Sample{
			Time: model.Steady(k.Start.Add(seconds(p.Shown - first.Shown)).UnixNano()), Duration: seconds(p.Duration),
			Key: strings.HasPrefix(p.Flags, "K"), Data: data[p.Offset:][:p.Size], Format: &tracks[p.Track].Format,
		}
		if p.Track == 0 {
			Must(t, r.Video(sample))
		} else {
			Must(t, r.Audio(sample))
		}
	}
	Must(t, r.Close())
}
