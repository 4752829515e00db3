// Package demo sets simulated cameras beside what was recorded from them.
package demo

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"genlock/config"
	"genlock/internal/freeport"
	"genlock/internal/monitor/status"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/readback"
	"genlock/internal/storage/segment"
)

// Config records the server's cameras into dir.
func Config(server *cameras.Server, cameras []cameras.Camera, dir string) *config.Config {
	cfg := &config.Config{Storage: config.Storage{Dir: dir, Segment: 10 * time.Second}}
	for _, c := range cameras {
		camera := config.Camera{Name: c.Name, URL: server.URL(c.Name), SubURL: server.SubURL(c.Name)}
		if c.Events != "" {
			camera.Events, camera.ONVIF = true, server.ONVIF(c.Name)
		}
		cfg.Cameras = append(cfg.Cameras, camera)
	}
	return cfg
}

// AllTried reports whether each stream has given a frame or has failed. On a busy machine that can take seconds.
func AllTried(streams []status.Stream) bool {
	return len(streams) > 0 &&
		!slices.ContainsFunc(streams, func(s status.Stream) bool { return s.Frames == 0 && s.State != status.Down })
}

// PlayerAddress returns the player's usual address, or another on loopback if that is in use.
func PlayerAddress() (string, error) {
	if usual, err := freeport.TCP("127.0.0.1:8642"); err == nil {
		return usual, nil
	}
	return freeport.TCP("127.0.0.1:0")
}

// Report reads the recordings back, and writes what they show.
func Report(ctx context.Context, w io.Writer, cameras []cameras.Camera, dir string) error {
	var table strings.Builder
	table.WriteString("\tVIDEO PPM\t\tAUDIO PPM\t\tWORST FRAME TIME\t\tWORST\n")
	table.WriteString("CAMERA\tput in\tmeasured\tput in\tmeasured\tuncorrected\tgenlock\tLIP SYNC\n")
	for _, c := range cameras {
		r, err := readback.Read(ctx, dir, c.Name, segment.Main)
		if err != nil {
			return err
		}
		measured := func(kind string) string {
			if track := r.Records[len(r.Records)-1].Track(kind); track != nil {
				return fmt.Sprintf("%+.1f", track.PPM)
			}
			return "-"
		}
		lips := "-"
		if worst, matched := r.WorstLipSync(); matched > 0 {
			lips = millis(worst)
		}
		fmt.Fprintf(&table, "%s\t%+.0f\t%s\t%+.0f\t%s\t%s\t%s\t%s\n", c.Name, c.VideoPPM, measured("video"),
			c.AudioPPM, measured("audio"), millis(r.WorstUncorrected()), millis(r.WorstError()), lips)
	}
	if err := status.Align(w, table.String()); err != nil {
		return err
	}
	_, err := io.WriteString(w, `
The cameras are simulated, and all errors are read back from the files: each frame
carries its true capture time, and each flash has a beep. "Uncorrected" takes the
first frame's arrival and counts on by the camera's clock, as most recorders do;
every 100 ppm adds 8.6 s a day to it.
`)
	return err
}

func millis(d time.Duration) string { return fmt.Sprintf("%.2f ms", d.Seconds()*1000) }
