# A random layout for each sample: a ring, a column's faces or boreholes.
_target_: ringtomo.physics.surveys.SurveySimulator
grid: 80 # the number of nodes along a side of the solver's grid
