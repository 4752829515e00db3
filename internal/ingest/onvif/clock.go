package onvif

import (
	"context"
	"time"
)

// readClock returns the time that a camera shows, in whole seconds, or zero if it shows none.
func (c *caller) readClock(ctx context.Context, address string) (time.Time, error) {
	var reply struct {
		Date struct{ Year, Month, Day int }     `xml:"SystemDateAndTime>UTCDateTime>Date"`
		Time struct{ Hour, Minute, Second int } `xml:"SystemDateAndTime>UTCDateTime>Time"`
	}
	if err := c.call(ctx, address, deviceService, "GetSystemDateAndTime", "", &reply); err != nil || reply.Date.Year == 0 {
		return time.Time{}, err
	}
	date, clock := reply.Date, reply.Time
	return time.Date(date.Year, time.Month(date.Month), date.Day, clock.Hour, clock.Minute, clock.Second, 0, time.UTC), nil
}

func (d *Device) askTime(ctx context.Context, c *caller) error {
	shown, err := c.readClock(ctx, d.Address)
	if !shown.IsZero() {
		// On average, half of the second has passed.
		c.offset = time.Until(shown.Add(time.Second / 2))
		d.ClockOffset = new(c.offset.Round(time.Second).Seconds())
	}
	return err
}

// ReadClock returns the time that a camera shows, in whole seconds, or zero if it shows none. By the standard that
// needs no login, and none is sent.
func (c Camera) ReadClock(ctx context.Context) (time.Time, error) {
	return (&caller{trust: c.Trust}).readClock(ctx, c.Address)
}
