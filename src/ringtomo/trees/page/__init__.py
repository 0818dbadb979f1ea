"""The report page for an arborist. `content` composes it, and `ringtomo.pages` lays it out."""
