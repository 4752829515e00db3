package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/dustin/go-humanize/english"

	"genlock/cmd/genlock/internal/listing"
	"genlock/config"
	"genlock/internal/clock/calibration"
	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/settle"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
)

// refit is `genlock retime --refit`.
func (a *app) refit(ctx context.Context, options archive.RefitOptions, asJSON bool) error {
	cfg, err := a.archiveConfig()
	if err != nil {
		return err
	}
	measured := map[string]calibration.Offsets{}
	for _, c := range cfg.Cameras {
		if measured[c.Name], err = calibration.LoadOffsets(cfg.Storage.Dir, c.Name); err != nil {
			return fmt.Errorf("cannot read the measured offsets: %w", err)
		}
	}
	options.Adjust = func(s index.Stream, h *settle.Header) {
		for _, c := range cfg.Cameras {
			if c.Name == s.Camera {
				applySettings(c, h)
				applyMeasurement(measured[c.Name].For(s.Name, "video"), &h.Video)
				applyMeasurement(measured[c.Name].For(s.Name, "audio"), h.Audio)
			}
		}
	}
	return a.withFolder(ctx, func(arch *archive.Archive) error {
		report, err := archive.NewRedater(arch).Refit(ctx, options)
		if report.Skipped > 0 {
			a.log.Warn(fmt.Sprintf("%s left out: unfinished, damaged, or recorded by a release that stored no evidence",
				english.Plural(report.Skipped, "segment is", "segments are")))
		}
		switch {
		case err != nil:
		case len(report.Changes) == 0:
			a.log.Info("no segment needs re-dating", "checked", report.Checked)
		case options.DryRun:
			a.log.Info("this is a dry run, so nothing was changed")
		}
		// What was done before an error is listed too.
		if err == nil || len(report.Changes) > 0 {
			list := listing.Listing{Out: os.Stdout, Zone: time.Local, JSON: asJSON}
			err = errors.Join(err, list.Refits(report.Changes))
		}
		return err
	})
}

// applySettings puts a camera's present latencies and offsets in a segment's header.
func applySettings(c config.Camera, h *settle.Header) {
	apply := func(source *settle.Source, latency, offset time.Duration) {
		if source == nil {
			return
		}
		source.Offset = offset
		// A device's latency includes what was measured when it started.
		if !source.Device {
			source.Latency = latency
		}
	}
	apply(&h.Video, c.VideoLatency, c.VideoOffset)
	apply(h.Audio, c.AudioLatency, c.AudioOffset)
}

// applyMeasurement puts a camera's present measurement in a segment's header, or takes out one that has been deleted.
// Footage from when the camera was set up in another way keeps what it has.
func applyMeasurement(m hindsight.Measurement, source *settle.Source) {
	if source == nil {
		return
	}
	var none hindsight.Measurement
	own := source.Measured
	suits := m.Borrowed || m.Settings == source.Settings
	if m == none || suits && (own == none || own.Reports == m.Reports || own.Settings != source.Settings && !m.Borrowed) {
		source.Measured = m
	}
}
