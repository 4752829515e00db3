package testkit

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/segment"
)

// RecordAs is Record for a camera that sends MJPEG, or H.265 with B-frames, and no sound. ffmpeg encodes the pictures.
func RecordAs(t testing.TB, dir string, codec media.Codec, takes ...Take) {
	t.Helper()
	for _, k := range takes {
		k.Width, k.Height, k.Audio = cmp.Or(k.Width, 160), cmp.Or(k.Height, 90), "none"
		path, captured := k.film(t)
		encoder := []string{"mjpeg", "-pix_fmt", "yuvj420p", "-q:v", "5"}
		if codec == media.H265 {
			encoder = []string{"libx265", "-preset", "ultrafast", "-tag:v", "hvc1", "-x265-params",
				fmt.Sprint("log-level=error:pools=none:open-gop=0:scenecut=0:bframes=2:keyint=", cmp.Or(k.GOP, 25))}
		}
		// With one tick to a frame, timestamps number the frames.
		args := append([]string{"-threads", "1", "-r", "1", "-i", path, "-c:v"}, encoder...)
		movie := FFmpeg(t, append(args, "-video_track_timescale", "1", "-movflags", "empty_moov+default_base_moof",
			"-frag_size", "1000000", "-f", "mp4", "-")...)
		k.store(t, dir, movie, captured)
	}
}

// film writes the take's pictures to an H.264 file, and returns when each was captured.
func (k Take) film(t testing.TB) (path string, captured []time.Time) {
	t.Helper()
	footage, err := cameras.NewFootage(k.Camera, k.Start)
	Must(t, err)
	defer func() { Must(t, footage.Close()) }()
	var stream []byte
	for {
		nalus, _, truth := footage.NextVideo()
		if truth.Captured.Sub(k.Start) >= k.Length-time.Millisecond {
			break
		}
		data, err := h264.AnnexB(nalus).Marshal()
		Must(t, err)
		stream = append(stream, data...)
		captured = append(captured, truth.Captured)
	}
	path = filepath.Join(t.TempDir(), "take.h264")
	Must(t, os.WriteFile(path, stream, 0o600))
	return path, captured
}

// store writes the frames of a fragmented MP4 into the archive.
func (k Take) store(t testing.TB, dir string, movie []byte, captured []time.Time) {
	t.Helper()
	tracks, err := media.ReadMP4Header(movie)
	Must(t, err)
	var parts fmp4.Parts
	Must(t, parts.Unmarshal(movie))
	r := k.recorder(dir, 2*time.Second, false)
	decoded := -int(parts[0].Tracks[0].Samples[0].PTSOffset)
	for _, part := range parts {
		for _, sample := range part.Tracks[0].Samples {
			at := captured[decoded+int(sample.PTSOffset)]
			Must(t, r.Video(segment.Sample{
				Time: model.Steady(at.UnixNano()), Key: !sample.IsNonSyncSample, Data: sample.Payload, Format: &tracks[0].Format,
			}))
			decoded++
		}
	}
	Must(t, r.Close())
}
