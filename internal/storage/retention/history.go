package retention

import (
	"cmp"
	"slices"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/storage/index"
)

// Era is a boot, placed in an archive's history.
type Era struct {
	index.Boot
	// rank is the boot's number, or that of the boot that it follows.
	rank int64
	// agoUS is the least time that can have passed since LastUS.
	agoUS int64
}

// History puts the boots in the order in which they happened, and works out how long ago that was. The present boot
// comes last, and its LastUS is now.
func History(boots []index.Boot, present index.Boot) []Era {
	var eras []Era
	nowUS := present.LastUS
	for _, b := range boots {
		if b.ID == present.ID {
			b.Add(present)
			present = b
		} else {
			eras = append(eras, Era{Boot: b, rank: rank(b, boots)})
		}
	}
	slices.SortFunc(eras, func(a, b Era) int {
		return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(b.Number, a.Number), cmp.Compare(a.dateUS(), b.dateUS()),
			cmp.Compare(a.ID, b.ID))
	})
	present.LastUS = nowUS
	eras = append(eras, Era{Boot: present})
	measure(eras)
	return eras
}

// rank places a boot. One with no number is from before the upgrade, unless synchronised clocks show that the first
// release was used again later.
func rank(b index.Boot, all []index.Boot) int64 {
	rank := b.Number
	if rank != 0 || !b.Synced() {
		return rank
	}
	for _, other := range all {
		if other.Synced() && other.LatestUS < b.LatestUS {
			rank = max(rank, other.Number)
		}
	}
	return rank
}

// dateUS orders the boots that have no number. Those with no date either may be the newest, so they come last.
func (e *Era) dateUS() int64 {
	if e.DateUS == 0 {
		return index.Always.ToUS
	}
	return cmp.Or(e.LatestUS, e.DateUS) + e.FirstUS
}

// measure sets the agoUS of each era. It adds up the time that the later boots have run. The time between two boots
// counts only if there is a synchronised clock on both sides of it, and where their dates differ, the least counts.
func measure(eras []Era) {
	var todayUS, passedUS int64
	for i := len(eras) - 1; i >= 0; i-- {
		e := &eras[i]
		e.agoUS = passedUS
		switch endUS := e.LatestUS + e.LastUS; {
		case !e.Synced() || e.ID == "":
		case todayUS == 0:
			todayUS = e.EarliestUS + e.LastUS + e.agoUS
		case todayUS >= endUS:
			e.agoUS = todayUS - endUS
		}
		// A boot whose place is a guess must not make others older.
		if placed := e.ID != "" && (e.Number != 0 || e.DateUS != 0); placed {
			passedUS = e.agoUS + e.LastUS - e.FirstUS
		}
	}
	// No boot is older than one before it, whatever a time server has said.
	maxUS := index.Always.ToUS
	for i := range eras {
		if e := &eras[i]; e.ID != "" {
			maxUS = min(maxUS, e.agoUS)
			e.agoUS = maxUS
		}
	}
}

// expiredUS returns the time since the boot up to which an era's footage is surely of some age.
func (e *Era) expiredUS(age time.Duration, today model.Wall) int64 {
	if e.ID == "" {
		return today.Add(-age).Micros()
	}
	return e.LastUS + e.agoUS - age.Microseconds()
}

// AgeClock gives today's date, for the age of footage that names no boot. It does not follow a leap ahead by a clock
// that nothing vouches for.
type AgeClock struct{ offset time.Duration }

// Today takes a reading of the host's clock.
func (c *AgeClock) Today(host host.State) model.Wall {
	offset := host.BootOffset()
	believed := host.Wall.Add(c.offset - offset)
	if !believed.Plausible() || host.Synced || offset-c.offset < 24*time.Hour {
		c.offset, believed = offset, host.Wall
	}
	return believed
}
