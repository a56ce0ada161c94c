"""A planner's question: how many buses, sockets and kilowatts does a timetable take, by model and by weather?"""
