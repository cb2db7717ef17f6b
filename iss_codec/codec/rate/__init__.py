"""Rate control: the song's levels, and quantiser steps that meet a budget."""
