package camera

import (
	"context"
	"errors"
	"fmt"
	"time"

	"genlock/internal/clock/calibration"
	"genlock/internal/clock/model"
	"genlock/internal/durable"
)

const (
	firstCalibration    = 30 * time.Second
	calibrationInterval = 10 * time.Minute
	// passInterval is long because etcd keeps every value until it is compacted.
	passInterval = 6 * time.Hour
)

// learned returns what earlier runs have stored of a track.
func (c *Camera) learned(track string) (model.Rate, model.LearnedDelay) {
	stored := calibration.Load(c.host.Writer.Dir, c.config.Name)
	return stored.Tracks[track].Rate(c.host.Now()), stored.Delays[track]
}

// calibrate stores the encoder delays, and the rates measured since the last call.
func (c *Camera) calibrate(ctx context.Context) {
	var measurements []calibration.Measurement
	delays := map[string]model.LearnedDelay{}
	for _, e := range c.shared.Clock.Estimates() {
		delays[e.Name] = e.Learned
		m := calibration.Measurement{Track: e.Name, Rate: e.Measured, Span: min(e.Span, e.Until.Sub(c.calibrated[e.Name]))}
		if m.Usable() {
			measurements, c.calibrated[e.Name] = append(measurements, m), e.Until
		}
	}
	if len(delays) == 0 || c.host.Writer.Writable() != nil {
		return
	}
	// All cameras come here at the same time, and would keep the disk from their footage.
	dir := c.host.Writer.Dir
	pace := durable.InRounds(dir, ctx.Done())
	replacements, err := calibration.Add(dir, c.config.Name, c.host.Now(), measurements, pace)
	if err := errors.Join(err, calibration.SetDelays(dir, c.config.Name, delays, pace)); err != nil {
		c.log.Warn("cannot store the calibration", "cause", err)
	}
	c.pass()
	for _, r := range replacements {
		c.shared.Clock.Note("camera_replaced", r.Track, fmt.Sprintf("%+.1f ppm, was %+.1f", r.Now, r.Was))
	}
}

// pass tells the cluster what is stored, for the next node that has the camera.
func (c *Camera) pass() {
	if c.host.PassOn != nil && time.Since(c.passed) > passInterval {
		c.passed = time.Now()
		c.host.PassOn(c.config.Name, calibration.Pass(c.host.Writer.Dir, c.config.Name, c.host.Synced()))
	}
}

// adopt stores what another node has passed on.
func (c *Camera) adopt(passedOn []byte) {
	if passedOn == nil || c.host.Writer.Writable() != nil {
		return
	}
	if err := calibration.Adopt(c.host.Writer.Dir, c.config.Name, passedOn, c.host.Synced()); err != nil {
		c.log.Warn("cannot take up another node's calibration", "cause", err)
	}
}
