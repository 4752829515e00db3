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
	"genlock/internal/clock/settle"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/audit"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// refit is `genlock retime --refit`.
func (a *app) refit(ctx context.Context, cfg *config.Config, options archive.RefitOptions, asJSON bool) (err error) {
	if options.Adjust, err = presentSettings(cfg); err != nil {
		return err
	}
	return a.withOpened(ctx, cfg.Storage.Dir, cfg.S3, func(arch *archive.Archive) error {
		report, err := archive.NewRedater(arch).Refit(ctx, options)
		if !options.DryRun {
			auditRefits(arch, report.Changes)
		}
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

// auditRefits makes an entry for each stream.
func auditRefits(arch *archive.Archive, changes []archive.Refit) {
	for len(changes) > 0 {
		first, count, largestUS := changes[0], 0, int64(0)
		for ; count < len(changes) && changes[count].Stream == first.Stream; count++ {
			largestUS = max(largestUS, changes[count].ShiftUS, -changes[count].ShiftUS)
		}
		arch.Audit(audit.Entry{Action: audit.Retime, Actor: audit.Local(), Cameras: []string{first.Camera},
			StartUS: first.StartUS, EndUS: changes[count-1].StartUS, Text: fmt.Sprintf("refit of %s, by up to %v",
				english.Plural(count, "segment", ""), time.Duration(largestUS)*time.Microsecond)})
		changes = changes[count:]
	}
}

// presentSettings returns what puts the config and the stored offsets into a segment's header.
func presentSettings(cfg *config.Config) (func(index.Stream, *settle.Header, segment.Span), error) {
	measured, unreadable, err := calibration.LoadAllOffsets(cfg.Storage.Dir)
	cameras := map[string]config.Camera{}
	for _, c := range cfg.Cameras {
		cameras[c.Name], err = c, errors.Join(err, unreadable[c.Name])
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the measured offsets: %w", err)
	}
	return func(s index.Stream, h *settle.Header, span segment.Span) {
		c, listed := cameras[s.Camera]
		if listed {
			applySettings(c, h)
		}
		if offsets, stored := measured[s.Camera]; listed || stored {
			offsets.Apply(s.Name, h, span.StartUS, span.EndUS)
		}
	}, nil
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
