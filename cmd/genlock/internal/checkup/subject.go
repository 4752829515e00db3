package checkup

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"genlock/config"
	"genlock/internal/clock/calibration"
	"genlock/internal/clock/hindsight"
	"genlock/internal/ingest/camtls"
	"genlock/internal/ingest/connect"
	"genlock/internal/ingest/rtsp"
	"genlock/internal/lab"
	"genlock/internal/lab/trace"
	"genlock/pipeline/camera"
)

// ForLab returns the way to a camera's main stream.
func ForLab(c config.Camera) lab.Subject {
	options := rtsp.Options{
		URL: c.URL, Username: c.Username, Password: c.Password.Reveal(), Route: rtsp.Route(c.Transport),
		TLS: camtls.Policy{Fingerprint: c.TLSFingerprint, Legacy: c.TLSLegacy},
	}
	return lab.Subject{Name: c.Name, Device: c.VideoSource != "", Camera: connect.Camera{SDP: c.SDP, Options: options}}
}

// settings returns what a config says of a camera that bears on the lab's advice.
func settings(cfg *config.Config, c config.Camera) map[string]string {
	about := map[string]string{
		"transport": string(c.Transport), "audio": string(c.Audio), "source": string(cfg.Time.Source),
	}
	for key, value := range map[string]time.Duration{"video_offset": c.VideoOffset, "audio_offset": c.AudioOffset,
		"video_latency": c.VideoLatency, "audio_latency": c.AudioLatency} {
		if value != 0 {
			about[key] = value.String()
		}
	}
	// Offsets that cannot be read correct nothing.
	offsets, _ := calibration.LoadOffsets(cfg.Storage.Dir, c.Name)
	for kind, m := range map[string]hindsight.Measurement{"video": offsets.Video, "audio": offsets.Audio} {
		if m.Slack > 0 {
			about[kind+"_calibrated"] = m.Offset.String()
		}
	}
	return about
}

// Subjects returns the cameras of a config for the lab, each with its settings. Those that have an ONVIF address are
// asked for their model and firmware.
func Subjects(ctx context.Context, cfg *config.Config, log *slog.Logger) []lab.Subject {
	subjects := make([]lab.Subject, len(cfg.Cameras))
	var asking sync.WaitGroup
	for i, c := range cfg.Cameras {
		about := settings(cfg, c)
		subjects[i] = ForLab(c)
		subjects[i].About = about
		if c.ONVIF == "" {
			continue
		}
		asking.Go(func() {
			device, err := camera.ONVIF(c).Identify(ctx)
			if err != nil {
				log.Warn("the camera does not tell its model", "camera", c.Name, "cause", err)
				return
			}
			about[trace.AboutModel], about[trace.AboutFirmware] = device.Model, device.Firmware
		})
	}
	asking.Wait()
	return subjects
}
